import { settlesWithin } from "../../engine/util/time.ts";
import type { Config } from "../../site/config/load.ts";
import type { Logger } from "../../site/core/options.ts";
import type { StoreBackend } from "../../site/store/backend.ts";
import type { KeyPair } from "../tls/pem.ts";
import { answerChallenges, type Handler } from "./challenges.ts";
import { Copies } from "./copies.ts";
import { certifiableHosts } from "./hosts.ts";
import { Keeper, type Keeping } from "./keeper.ts";
import { Records } from "./records.ts";

const LETS_ENCRYPT = "https://acme-v02.api.letsencrypt.org/directory";
/** How long a store that does not answer may hold up the start. */
const LOAD_TIMEOUT = 2000;

interface AcmeSettings {
  root: string;
  acmeEmail?: string;
  acmeDirectory?: string;
  /** Set when the store is on another machine. */
  store?: string;
}

/** Automatic certificates for the hosts of a config. */
export class Acme implements AsyncDisposable {
  readonly #keeping: Keeping;
  readonly #keepers = new Map<string, Keeper>();
  /** Keepers of removed hosts, until they have let go of their leases. */
  readonly #stopping = new Set<Promise<void>>();
  readonly #unsubscribe: () => void;
  #state: "loading" | "running" | "closed" = "loading";

  constructor(settings: AcmeSettings, backend: StoreBackend, log: Logger) {
    const { root, acmeEmail: email, store } = settings;
    const directory = new URL(settings.acmeDirectory ?? LETS_ENCRYPT).href;
    const records = new Records(backend, directory, email);
    const copies = store ? new Copies(root, directory) : undefined;
    const [ordering, hasOwnCertificate] = [new Set<string>(), () => false];
    this.#keeping = { directory, email, records, log, copies, ordering, hasOwnCertificate };
    this.#unsubscribe = records.onCertificate((host) => this.#keepers.get(host)?.wake());
  }

  /** The certificate to serve for a host. Asking never leads to an order. */
  readonly issued = (host: string): KeyPair | undefined => this.#keepers.get(host)?.held?.pair;

  /** The handler, with challenges answered ahead of it. */
  wrap(handler: Handler): Handler {
    return answerChallenges(this.#keeping.records, handler);
  }

  /**
   * Takes the hosts of each version of the config, and reads what is stored for them. Done before
   * ports open, it spares the first visitors the default certificate.
   */
  async follow(sites: { watchConfig(listener: (config: Config) => void): void }): Promise<void> {
    sites.watchConfig((config) => this.#take(config));
    await settlesWithin(LOAD_TIMEOUT, Promise.all(this.#keepers.values().map((one) => one.load())));
  }

  /** Begins to order and renew. The ports must be open by now, for the authority calls back. */
  start(hasOwnCertificate: (host: string) => boolean): void {
    this.#keeping.hasOwnCertificate = hasOwnCertificate;
    this.#state = "running";
    for (const keeper of this.#keepers.values()) keeper.start();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#state = "closed";
    this.#unsubscribe();
    for (const host of this.#keepers.keys()) this.#drop(host);
    await Promise.all(this.#stopping);
  }

  #take(config: Config): void {
    if (this.#state === "closed") return;
    const hosts = certifiableHosts(config);
    for (const host of this.#keepers.keys()) if (!hosts.has(host)) this.#drop(host);
    for (const host of hosts.difference(this.#keepers)) {
      const keeper = new Keeper(host, this.#keeping);
      this.#keepers.set(host, keeper);
      if (this.#state === "running") keeper.start();
    }
  }

  #drop(host: string): void {
    const stopped = this.#keepers.get(host)!.stop();
    this.#stopping.add(stopped);
    stopped.then(() => this.#stopping.delete(stopped));
    this.#keepers.delete(host);
  }
}
