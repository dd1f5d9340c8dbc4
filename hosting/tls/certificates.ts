import type { TlsOptions } from "../../engine/mod.ts";
import { messageOf } from "../../engine/util/text.ts";
import type { Config } from "../../site/config/load.ts";
import { FileFault } from "../../site/errors/fault.ts";
import type { Logger } from "../../site/errors/logger.ts";
import { type OnFault, tolerate } from "../../site/errors/tolerate.ts";
import { LastGood } from "../last-good.ts";
import { readRequiredFile } from "../required-file.ts";
import { type HostCertificate, type ListedCertificate, parseList } from "./list.ts";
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
/** Starts the names under which `LastGood` has the paths that no site may serve. */
const WITHHELD = "withheld ";

/** Chooses the certificate for each handshake, and keeps all the files of TLS current. */
export class Certificates implements Disposable {
  readonly #settings: CertificateSettings;
  readonly #log: Logger;
  readonly #sniTable: SniTable;
  readonly #default: WatchedFiles<KeyPair | undefined>;
  readonly #roots: WatchedFiles<string | undefined>;
  readonly #list: WatchedFiles<ListedCertificate[]>;
  /** Those three, by their names in `#lastGood`. */
  readonly #watched: [name: string, files: WatchedFiles<unknown>][];
  readonly #lastGood: LastGood;
  readonly #timer: ReturnType<typeof setInterval>;
  #fromConfig: HostCertificate[] = [];
  #hosts = new Set<string>();
  #issued: ((host: string) => KeyPair | undefined) | undefined;

  /**
   * Throws the first fault, unless `onFault` takes them all. When no port takes TLS, `inUse` is
   * false: the files are then not read, but the sites still refuse to serve them. A worker that
   * inherits `lastGood` logs the faults, and serves what the workers before it did.
   */
  constructor(
    settings: CertificateSettings,
    inUse: boolean,
    sites: Sites,
    log: Logger,
    onFault?: OnFault,
    lastGood = new LastGood(),
  ) {
    const { root, certfile, keyfile, cafile, certs, clientCa } = this.#settings = settings;
    this.#log = log;
    this.#lastGood = lastGood;
    const context: WatchContext = { log, lastGood, withhold: withholder(sites, lastGood) };
    const pair = (cert?: string, key?: string, chain?: string): KeyPair | undefined =>
      inUse && cert ? readKeyPair(cert, key, chain, log) : undefined;
    const roots = () => inUse && clientCa ? readRoots(clientCa) : undefined;
    const list = (): ListedCertificate[] => {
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
    this.#watched = [["default", this.#default], ["roots", this.#roots], ["list", this.#list]];
    for (const [name, one] of this.#watched) {
      one.value = lastGood.get(name);
      tolerate(one.value === undefined ? onFault : this.#logFault, () => one.load());
      lastGood.set(name, one.value);
    }

    let started = lastGood.isInherited;
    sites.watchConfig((config) => {
      this.#fromConfig = siteCertificates(config, root);
      this.#hosts = new Set(config.entries.flatMap(({ key }) => "host" in key ? key.host : []));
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
    this.#issued = issued;
    return {
      ...this.#default.value ?? await this.#local(),
      alpn,
      sni: (host) =>
        names.find(host) ?? this.#issuedFor(host) ?? names.get("default") ?? this.#default.value,
      clientCa: clientCa ? () => this.#roots.value! : undefined,
    };
  }

  [Symbol.dispose](): void {
    clearInterval(this.#timer);
  }

  readonly #logFault = (error: unknown): void => this.#log.error(messageOf(error));

  /** All workers have the same one, also after its file is deleted or damaged. */
  async #local(): Promise<KeyPair> {
    const pair = this.#lastGood.get<KeyPair>("local") ?? await loadTls(this.#settings, this.#log);
    this.#lastGood.set("local", pair);
    return pair;
  }

  /** A new worker finds no certificate in a store that is deleted or down, so it inherits one. */
  #issuedFor(host: string): KeyPair | undefined {
    if (!this.#issued) return undefined;
    const pair = this.#issued(host), name = `issued ${host}`;
    if (pair) this.#lastGood.set(name, pair);
    return pair ?? (this.#hosts.has(host) ? this.#lastGood.get(name) : undefined);
  }

  #assign(onFault: OnFault): void {
    const listed = (this.#list.value ?? []).map((entry) => ({
      ...entry,
      fault: (cause: string) => new FileFault(this.#settings.certs!, cause, entry.line),
    }));
    this.#sniTable.assign([...this.#fromConfig, ...listed], onFault);
  }

  #refresh(): void {
    const listed = this.#list.value;
    for (const [name, one] of this.#watched) {
      one.refresh();
      this.#lastGood.set(name, one.value);
    }
    this.#sniTable.refresh();
    if (this.#issued) { for (const host of this.#hosts) this.#issuedFor(host); }
    if (this.#list.value !== listed) this.#assign(this.#logFault);
  }
}

/** Withholds all that earlier workers did, such as an old key, and gives the way to add to it. */
function withholder(sites: Sites, lastGood: LastGood): (path: string) => void {
  for (const [name] of lastGood.entries()) {
    if (name.startsWith(WITHHELD)) sites.withhold(name.slice(WITHHELD.length));
  }
  return (path) => {
    sites.withhold(path);
    lastGood.set(WITHHELD + path, true);
    try {
      lastGood.set(WITHHELD + Deno.realPathSync(path), true);
    } catch { /* It leads to no file. */ }
  };
}

function raise(error: unknown): never {
  throw error;
}
