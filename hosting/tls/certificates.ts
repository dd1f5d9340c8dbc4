import type { TlsOptions } from "../../engine/mod.ts";
import { messageOf } from "../../engine/util/text.ts";
import type { Config } from "../../site/config/load.ts";
import type { Logger } from "../../site/core/options.ts";
import { type OnFault, tolerate } from "../../site/errors/tolerate.ts";
import { readNeeded } from "../needed-file.ts";
import { type Claim, parseList } from "./list.ts";
import { loadTls, readKeyPair, readRoots, type TlsSettings } from "./load.ts";
import { Names, siteClaims } from "./names.ts";
import type { KeyPair } from "./pem.ts";
import { Source, type Surroundings } from "./source.ts";

interface CertificateSettings extends TlsSettings {
  certs?: string;
  clientCa?: string;
}

/** What certificates need of the site server. */
interface Sites {
  watchConfig(listener: (config: Config) => void): void;
  withhold(path: string): void;
}

/** Files are polled: they lie anywhere, often behind symlinks, and the system's watches are few. */
const POLL_TIME = 250;

/** Chooses the certificate for each handshake, and keeps all the files of TLS current. */
export class Certificates implements Disposable {
  readonly #settings: CertificateSettings;
  readonly #log: Logger;
  readonly #names: Names;
  readonly #default: Source<KeyPair | undefined>;
  readonly #roots: Source<string | undefined>;
  readonly #list: Source<Claim[]>;
  readonly #timer: ReturnType<typeof setInterval>;
  #ofSites: Claim[] = [];

  /**
   * Throws the first fault, unless `onFault` takes them all. When no port takes TLS, `inUse` is
   * false: the files are then not read, but still kept from visitors.
   */
  constructor(
    settings: CertificateSettings,
    inUse: boolean,
    sites: Sites,
    log: Logger,
    onFault?: OnFault,
  ) {
    const { root, certfile, keyfile, cafile, certs, clientCa } = this.#settings = settings;
    this.#log = log;
    const around: Surroundings = { log, withhold: (path) => sites.withhold(path) };
    const pair = (cert?: string, key?: string, chain?: string): KeyPair | undefined =>
      inUse && cert ? readKeyPair(cert, key, chain, log) : undefined;
    const roots = () => inUse && clientCa ? readRoots(clientCa) : undefined;
    const list = (): Claim[] => {
      if (!certs) return [];
      const { claims, faults } = parseList(readNeeded(certs), certs, root);
      for (const { cert, key } of claims) [cert, key].forEach(around.withhold);
      if (onFault) faults.forEach((fault) => onFault(fault));
      else if (faults.length > 0) throw faults[0];
      return claims;
    };
    this.#names = new Names(({ cert, key }) => pair(cert, key), around);
    const files = [certfile, keyfile, cafile];
    this.#default = new Source(files, () => pair(...files), around);
    this.#roots = new Source([clientCa], roots, around);
    this.#list = new Source([certs], list, around);
    for (const one of [this.#default, this.#roots, this.#list]) tolerate(onFault, () => one.load());

    let started = false;
    sites.watchConfig((config) => {
      this.#ofSites = siteClaims(config, root);
      this.#assign(started ? this.#logFault : onFault ?? raise);
    });
    started = true;
    this.#timer = setInterval(() => this.#refresh(), POLL_TIME);
  }

  /** Whether `certs` or a site gives a host its certificate. */
  readonly has = (host: string): boolean => this.#names.find(host) !== undefined;

  /** The engine's options. `issued` is asked for hosts that have no certificate of their own. */
  async options(issued?: (host: string) => KeyPair | undefined): Promise<TlsOptions> {
    const { alpn, clientCa } = this.#settings, names = this.#names;
    return {
      ...this.#default.value ?? await loadTls(this.#settings, this.#log),
      alpn,
      sni: (host) =>
        names.find(host) ?? issued?.(host) ?? names.get("default") ?? this.#default.value,
      clientCa: clientCa ? () => this.#roots.value! : undefined,
    };
  }

  [Symbol.dispose](): void {
    clearInterval(this.#timer);
  }

  readonly #logFault = (error: unknown): void => this.#log.error(messageOf(error));

  #assign(onFault: OnFault): void {
    this.#names.assign([...this.#ofSites, ...this.#list.value ?? []], onFault);
  }

  #refresh(): void {
    const listed = this.#list.value;
    for (const one of [this.#default, this.#roots, this.#list, this.#names]) one.refresh();
    if (this.#list.value !== listed) this.#assign(this.#logFault);
  }
}

function raise(error: unknown): never {
  throw error;
}
