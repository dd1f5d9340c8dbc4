import { URL } from "../../engine/runtime/globals.ts";
import { settlesWithin } from "../../engine/util/time.ts";
import type { Config } from "../../site/config/load.ts";
import type { Logger } from "../../site/errors/logger.ts";
import type { StoreBackend } from "../../site/store/backend.ts";
import type { KeyPair } from "../tls/pem.ts";
import { answerChallenges, type Handler } from "./challenges.ts";
import { DiskCache } from "./disk-cache.ts";
import { certifiableHosts } from "./hosts.ts";
import { Issuer } from "./issuer.ts";
import { OpenOrders } from "./open-orders.ts";
import { CertificateRenewer, type RenewalContext } from "./renewer.ts";
import { AcmeStorage } from "./storage.ts";

const LETS_ENCRYPT = "https://acme-v02.api.letsencrypt.org/directory";
/** How long a store that does not answer may hold up the start. */
const LOAD_TIMEOUT_MS = 2000;

interface AcmeSettings {
  root: string;
  acmeEmail?: string;
  acmeDirectory?: string;
  /** Set when the store is on another machine. */
  store?: string;
}

/**
 * Automatic certificates: one renewer for each host of the current config.
 *
 * While `loading`, stored certificates are served and nothing is ordered. `start` makes it
 * `running`, in which every renewer runs. Once it is `closed`, config changes are ignored.
 */
export class Acme implements AsyncDisposable {
  readonly #context: RenewalContext;
  readonly #renewers = new Map<string, CertificateRenewer>();
  /** The renewers of removed hosts, until they have released their leases. */
  readonly #stopping = new Set<Promise<void>>();
  readonly #unsubscribe: () => void;
  #state: "loading" | "running" | "closed" = "loading";

  constructor(settings: AcmeSettings, backend: StoreBackend, log: Logger) {
    const { root, acmeEmail: email, store } = settings;
    const directory = new URL(settings.acmeDirectory ?? LETS_ENCRYPT).href;
    const storage = new AcmeStorage(backend, directory, email);
    const diskCache = store ? new DiskCache(root, directory) : undefined;
    const orders = new OpenOrders(storage, diskCache);
    const issuer = new Issuer({ directory, email, storage, orders });
    const [ordering, hasOwnCertificate] = [new Set<string>(), () => false];
    this.#context = {
      directory,
      issuer,
      orders,
      storage,
      log,
      diskCache,
      ordering,
      hasOwnCertificate,
    };
    this.#unsubscribe = storage.onCertificate((host) => this.#renewers.get(host)?.wake());
  }

  /** The certificate to serve for a host. Asking never leads to an order. */
  readonly issued = (host: string): KeyPair | undefined => this.#renewers.get(host)?.current?.pair;

  /** The handler, with challenges answered ahead of it. */
  wrap(handler: Handler): Handler {
    return answerChallenges(this.#context.storage, handler);
  }

  /**
   * Tracks the hosts of the config, and loads their stored certificates. Call it before the ports
   * open, or the first clients would get the default certificate.
   */
  async follow(sites: { watchConfig(listener: (config: Config) => void): void }): Promise<void> {
    sites.watchConfig((config) => this.#setHosts(config));
    await settlesWithin(
      LOAD_TIMEOUT_MS,
      Promise.all(this.#renewers.values().map((one) => one.load())),
    );
  }

  /** Begins to order and renew. The ports must be open by now, to answer the challenges. */
  start(hasOwnCertificate: (host: string) => boolean): void {
    this.#context.hasOwnCertificate = hasOwnCertificate;
    this.#state = "running";
    for (const renewer of this.#renewers.values()) renewer.start();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#state = "closed";
    this.#unsubscribe();
    for (const host of this.#renewers.keys()) this.#drop(host);
    await Promise.all(this.#stopping);
  }

  #setHosts(config: Config): void {
    if (this.#state === "closed") return;
    const hosts = certifiableHosts(config);
    for (const host of this.#renewers.keys()) if (!hosts.has(host)) this.#drop(host);
    for (const host of hosts.difference(this.#renewers)) {
      const renewer = new CertificateRenewer(host, this.#context);
      this.#renewers.set(host, renewer);
      if (this.#state === "running") renewer.start();
    }
  }

  #drop(host: string): void {
    const stopped = this.#renewers.get(host)!.stop();
    this.#stopping.add(stopped);
    stopped.then(() => this.#stopping.delete(stopped));
    this.#renewers.delete(host);
  }
}
