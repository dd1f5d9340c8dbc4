import { isIP } from "node:net";
import { messageOf, quote } from "../../engine/util/text.ts";
import type { Config } from "../../site/config/load.ts";
import { type PairFiles, resolvePair } from "../../site/config/tls.ts";
import type { OnFault } from "../../site/errors/tolerate.ts";
import type { HostCertificate } from "./list.ts";
import type { KeyPair } from "./pem.ts";
import { type WatchContext, WatchedFiles } from "./watched-files.ts";

type WatchedPair = WatchedFiles<KeyPair | undefined>;

interface SniEntry {
  source: WatchedPair;
  /** The name's certificate before it was given these files. Served until they load. */
  previous: KeyPair | undefined;
}

/** Limits the files checked in one poll, so that many hosts cost no more than a few. */
const PAIRS_PER_POLL = 64;

/** What the `tls` fields of a config ask for. */
export function siteCertificates(config: Config, root: string): HostCertificate[] {
  return config.entries.flatMap(({ site: { tls }, key, node }) => {
    if (!tls || key.kind === "expression") return [];
    const name = key.kind === "wildcard" ? `*.${key.host}` : key.host;
    return {
      name,
      ...resolvePair(root, tls),
      fault: (cause) => node!.required("tls").fault(cause),
    };
  });
}

/** Maps the host name that a client asks for (SNI) to its certificate. */
export class SniTable {
  readonly #read: (files: PairFiles) => KeyPair | undefined;
  readonly #context: WatchContext;
  #byName = new Map<string, SniEntry>();
  /** By their files, which many names may share. */
  #sources = new Map<string, WatchedPair>();
  #pollCursor = this.#sources.values();
  #changing: WatchedPair[] = [];
  #warnings = new Set<string>();

  constructor(read: (files: PairFiles) => KeyPair | undefined, context: WatchContext) {
    this.#read = read;
    this.#context = context;
  }

  /** A host's own certificate, or else that of the wildcard for its first label. */
  find(host: string): KeyPair | undefined {
    return this.get(host) ?? this.get(host.replace(/^[^.]+\./, "*."));
  }

  get(name: string): KeyPair | undefined {
    const current = this.#byName.get(name);
    return current?.source.value ?? current?.previous;
  }

  /** Replaces all names. Of two entries for one name the first wins. Only new files are read. */
  assign(entries: HostCertificate[], onFault: OnFault): void {
    const byName = new Map<string, SniEntry>(), sources = new Map<string, WatchedPair>();
    const warnings = new Set<string>();
    for (const entry of entries) {
      const { name, cert, key } = entry, id = `${cert}\0${key}`;
      const source = sources.get(id) ?? this.#sources.get(id) ?? this.#open(entry, onFault);
      sources.set(id, source);
      const previous = this.get(name) ?? this.#context.lastGood.get<KeyPair>(`host ${name}`);
      const first = byName.getOrInsert(name, { source, previous });
      const problem = first.source !== source
        ? "has another certificate already, so this one is not used"
        : isIP(name.replace(/[[\]]/g, "")) && "is an address, and clients ask only for names";
      if (problem) warnings.add(entry.fault(`${quote(name)} ${problem}`).message);
    }
    for (const warning of warnings.difference(this.#warnings)) this.#context.log.warn(warning);
    this.#warnings = warnings;
    const names = [...this.#byName.keys(), ...byName.keys()];
    this.#byName = byName;
    this.#share(names);
    this.#sources = sources;
    this.#pollCursor = sources.values();
    this.#changing = [];
  }

  /** Polls the next few pairs in turn, and also those that were changing at the last poll. */
  refresh(): void {
    const next = this.#pollCursor.take(PAIRS_PER_POLL).toArray();
    if (next.length < PAIRS_PER_POLL) this.#pollCursor = this.#sources.values();
    const polled = [...new Set([...this.#changing, ...next])];
    const before = polled.map(({ value }) => value);
    this.#changing = polled.filter((one) => one.refresh());
    if (polled.some(({ value }, index) => value !== before[index])) {
      this.#share(this.#byName.keys());
    }
  }

  /** By name and not by file, since a name keeps its certificate when given files that fail. */
  #share(names: Iterable<string>): void {
    for (const name of names) this.#context.lastGood.set(`host ${name}`, this.get(name));
  }

  #open(entry: HostCertificate, onFault: OnFault): WatchedPair {
    const source = new WatchedFiles(
      [entry.cert, entry.key],
      () => this.#read(entry),
      this.#context,
    );
    try {
      source.load();
    } catch (error) {
      onFault(entry.fault(messageOf(error)));
    }
    return source;
  }
}
