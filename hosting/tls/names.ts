import { isIP } from "node:net";
import { messageOf, quote } from "../../engine/util/text.ts";
import type { Config } from "../../site/config/load.ts";
import { type PairFiles, resolvePair } from "../../site/config/tls.ts";
import type { OnFault } from "../../site/errors/tolerate.ts";
import type { Claim } from "./list.ts";
import type { KeyPair } from "./pem.ts";
import { Source, type Surroundings } from "./source.ts";

type PairSource = Source<KeyPair | undefined>;

interface Holder {
  source: PairSource;
  /** What the name had before it was given these files. It serves until they are good. */
  earlier: KeyPair | undefined;
}

/** Pairs that are looked at in one turn, so that many hosts cost no more than a few. */
const BATCH = 64;

/** What the `tls` fields of a config ask for. */
export function siteClaims({ entries }: Config, root: string): Claim[] {
  return entries.flatMap(({ site: { tls }, key, node }) => {
    if (!tls || key.kind === "expression") return [];
    const name = key.kind === "wildcard" ? `*.${key.host}` : key.host;
    return {
      name,
      ...resolvePair(root, tls),
      fault: (cause) => node!.required("tls").fault(cause),
    };
  });
}

/** The certificates that belong to names. */
export class Names {
  readonly #read: (files: PairFiles) => KeyPair | undefined;
  readonly #around: Surroundings;
  #holders = new Map<string, Holder>();
  /** By their files, which many names may share. */
  #sources = new Map<string, PairSource>();
  #round = this.#sources.values();
  #changing: PairSource[] = [];
  #warnings = new Set<string>();

  constructor(read: (files: PairFiles) => KeyPair | undefined, around: Surroundings) {
    this.#read = read;
    this.#around = around;
  }

  /** A host's own certificate, or else that of the wildcard for its first label. */
  find(host: string): KeyPair | undefined {
    return this.get(host) ?? this.get(host.replace(/^[^.]+\./, "*."));
  }

  get(name: string): KeyPair | undefined {
    const holder = this.#holders.get(name);
    return holder?.source.value ?? holder?.earlier;
  }

  /** Replaces all names. Of two claims to one name the first holds. Only new files are read. */
  assign(claims: Claim[], onFault: OnFault): void {
    const holders = new Map<string, Holder>(), sources = new Map<string, PairSource>();
    const warnings = new Set<string>();
    for (const claim of claims) {
      const { name, cert, key } = claim, id = `${cert}\0${key}`;
      const source = sources.get(id) ?? this.#sources.get(id) ?? this.#open(claim, onFault);
      sources.set(id, source);
      const first = holders.getOrInsert(name, { source, earlier: this.get(name) });
      const odd = first.source !== source
        ? "has another certificate already, so this one is not used"
        : isIP(name.replace(/[[\]]/g, "")) && "is an address, and clients ask only for names";
      if (odd) warnings.add(claim.fault(`${quote(name)} ${odd}`).message);
    }
    for (const warning of warnings.difference(this.#warnings)) this.#around.log.warn(warning);
    this.#warnings = warnings;
    this.#holders = holders;
    this.#sources = sources;
    this.#round = sources.values();
    this.#changing = [];
  }

  /** Looks at the next few pairs, and again at those that were changing. */
  refresh(): void {
    const next = this.#round.take(BATCH).toArray();
    if (next.length < BATCH) this.#round = this.#sources.values();
    this.#changing = [...new Set([...this.#changing, ...next])].filter((one) => one.refresh());
  }

  #open(claim: Claim, onFault: OnFault): PairSource {
    const source = new Source([claim.cert, claim.key], () => this.#read(claim), this.#around);
    try {
      source.load();
    } catch (error) {
      onFault(claim.fault(messageOf(error)));
    }
    return source;
  }
}
