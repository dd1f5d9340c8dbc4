import type { TlsOptions } from "../../engine/mod.ts";
import { messageOf } from "../../engine/util/text.ts";
import type { Config } from "../../site/config/load.ts";
import type { Logger } from "../../site/errors/logger.ts";
import { type OnFault, tolerate } from "../../site/errors/tolerate.ts";
import { readRequiredFile } from "../required-file.ts";
import { type HostCertificate, parseList } from "./list.ts";
import { loadTls, readKeyPair, readRoots, type TlsSettings } from "./load.ts";
import type { KeyPair } from "./pem.ts";
import { siteCertificates, SniTable } from "./sni-table.ts";
import { type WatchContext, WatchedFiles } from "./watched-files.ts";

interface CertificateSettings extends TlsSettings {
  certs?: string;
  clientCa?: string;
}

/** What certificates need of the site server. */
interface Sites {
  watchConfig(listener: (config: Config) => void): void;
  withhold(path: string): void;
}

/** Polled, not watched: the files are often behind symlinks, and the system limits watches. */
const POLL_INTERVAL_MS = 250;

/** Chooses the certificate for each handshake, and keeps all the files of TLS current. */
export class Certificates implements Disposable {
  readonly #settings: CertificateSettings;
  readonly #log: Logger;
  readonly #sniTable: SniTable;
  readonly #default: WatchedFiles<KeyPair | undefined>;
  readonly #roots: WatchedFiles<string | undefined>;
  readonly #list: WatchedFiles<HostCertificate[]>;
  readonly #timer: ReturnType<typeof setInterval>;
  #fromConfig: HostCertificate[] = [];

  /**
   * Throws the first fault, unless `onFault` takes them all. When no port takes TLS, `inUse` is
   * false: the files are then not read, but the sites still refuse to serve them.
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
    const context: WatchContext = { log, withhold: (path) => sites.withhold(path) };
    const pair = (cert?: string, key?: string, chain?: string): KeyPair | undefined =>
      inUse && cert ? readKeyPair(cert, key, chain, log) : undefined;
    const roots = () => inUse && clientCa ? readRoots(clientCa) : undefined;
    const list = (): HostCertificate[] => {
      if (!certs) return [];
      const { entries, faults } = parseList(readRequiredFile(certs), certs, root);
      for (const { cert, key } of entries) [cert, key].forEach(context.withhold);
      if (onFault) faults.forEach((fault) => onFault(fault));
      else if (faults.length > 0) throw faults[0];
      return entries;
    };
    this.#sniTable = new SniTable(({ cert, key }) => pair(cert, key), context);
    const files = [certfile, keyfile, cafile];
    this.#default = new WatchedFiles(files, () => pair(...files), context);
    this.#roots = new WatchedFiles([clientCa], roots, context);
    this.#list = new WatchedFiles([certs], list, context);
    for (const one of [this.#default, this.#roots, this.#list]) tolerate(onFault, () => one.load());

    let started = false;
    sites.watchConfig((config) => {
      this.#fromConfig = siteCertificates(config, root);
      this.#assign(started ? this.#logFault : onFault ?? raise);
    });
    started = true;
    this.#timer = setInterval(() => this.#refresh(), POLL_INTERVAL_MS);
  }

  /** Whether `certs` or a site gives a host its certificate. */
  readonly has = (host: string): boolean => this.#sniTable.find(host) !== undefined;

  /** The engine's options. `issued` is asked for hosts that have no certificate of their own. */
  async options(issued?: (host: string) => KeyPair | undefined): Promise<TlsOptions> {
    const { alpn, clientCa } = this.#settings, names = this.#sniTable;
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
    this.#sniTable.assign([...this.#fromConfig, ...this.#list.value ?? []], onFault);
  }

  #refresh(): void {
    const listed = this.#list.value;
    for (const one of [this.#default, this.#roots, this.#list, this.#sniTable]) one.refresh();
    if (this.#list.value !== listed) this.#assign(this.#logFault);
  }
}

function raise(error: unknown): never {
  throw error;
}
