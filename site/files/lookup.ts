import type { SiteConfig } from "../config/site-config.ts";
import type { Gate } from "./access.ts";
import { bindParameters, parameterOf } from "./route-names.ts";
import type { SiteFile } from "./site-file.ts";
import type { Place } from "./tree.ts";

interface FoundFile {
  file: SiteFile;
  /** The number of segments that lead to the file; any others are its own to read. */
  used: number;
  /** Whether the file stands for its folder, and whether that is for all paths below it too. */
  isIndex?: boolean;
  takesAll?: boolean;
  /** What `[name]` files and folders on the way have matched. */
  params?: Record<string, string>;
}

/** What a path leads to. */
export type Found = FoundFile | { listing: Place };

/** The folders tried at each depth. Symlinks can make a loop of them. */
type Seen = Set<string>;

/** Deeper than any real site; only a loop of symlinks gets there. */
const MAX_DEPTH = 128;

/** Finds what answers a path in one site's folder. */
export class Lookup {
  readonly #gate: Gate;
  readonly #home: Place;
  readonly #config: SiteConfig;

  constructor(gate: Gate, home: Place, config: SiteConfig) {
    this.#gate = gate;
    this.#home = home;
    this.#config = config;
  }

  find(segments: readonly string[]): Found | undefined {
    const found = this.#page(this.#home, segments, 0, new Set()) ??
      this.#gateway(this.#home, segments, 0, new Set());
    if (!found || "listing" in found) return found;
    const names = found.isIndex ? [] : [this.#stem(found.file.name)];
    for (let place = found.file.place; place !== this.#home; place = place.parent!) {
      names.unshift(place.name);
    }
    found.params = bindParameters(names, segments);
    return found;
  }

  /** The best file with that stem in a place, whatever `serve.allow` says. */
  ownerFile(place: Place, stem: string): SiteFile | undefined {
    for (const name of this.#ranked(place.folder.namesStartingWith(`${stem}.`))) {
      const file = this.#ifOn(this.#gate.named(this.#home, place, name));
      if (file) return file;
    }
  }

  /** What answers the segments from `depth` on in a place. Fixed names come before parameters. */
  #page(place: Place, segments: readonly string[], depth: number, seen: Seen): Found | undefined {
    if (!firstVisit(seen, place, depth)) return undefined;
    const used = segments.length;
    if (depth === used) {
      return this.#indexAt(place, used) ?? this.#rest(place, used) ?? this.#listing(place);
    }
    const name = segments[depth], fixed = this.#gate.enter(this.#home, place, name);
    const below = (folder: Place | undefined): Found | undefined =>
      folder && this.#page(folder, segments, depth + 1, seen);
    const beside = (file: SiteFile | undefined): Found | undefined => file && { file, used };

    if (depth < used - 1) {
      return below(fixed) ?? first(this.#parameterFolders(place, false), below) ??
        this.#rest(place, used);
    }
    return (fixed && this.#indexAt(fixed, used)) ??
      beside(this.#ifOn(this.#gate.open(this.#home, place, name))) ??
      beside(this.#best(place, this.#withStem(place, name))) ??
      below(fixed) ??
      first(this.#parameterFolders(place, false), (folder) => this.#indexAt(folder, used)) ??
      beside(this.#best(place, this.#parameterFiles(place, false))) ??
      first(this.#parameterFolders(place, false), below) ??
      this.#rest(place, used);
  }

  /** The `[...name]` file or folder of a place. */
  #rest(place: Place, used: number): Found | undefined {
    const index = first(this.#parameterFolders(place, true), (folder) => this.#index(folder));
    if (index) return { file: index, used, isIndex: true, takesAll: true };
    const file = this.#best(place, this.#parameterFiles(place, true));
    return file && { file, used };
  }

  /** The nearest file above the path that answers all below itself. */
  #gateway(
    place: Place,
    segments: readonly string[],
    depth: number,
    seen: Seen,
  ): Found | undefined {
    if (!firstVisit(seen, place, depth)) return undefined;
    const takesRest = (name: string): boolean => this.#gate.kindOf(name)?.takesRest === true;
    const among = (names: string[], used: number): FoundFile | undefined => {
      const file = this.#best(place, names.filter(takesRest));
      return file && { file, used };
    };
    const below = (folder: Place | undefined): Found | undefined =>
      folder && this.#gateway(folder, segments, depth + 1, seen);

    const next = segments.at(depth);
    const nearer = next === undefined ? undefined : (
      below(this.#gate.enter(this.#home, place, next)) ??
        among([next, ...this.#withStem(place, next)], depth + 1) ??
        first(this.#parameterFolders(place, false), below) ??
        among(this.#parameterFiles(place, false), depth + 1)
    );
    if (nearer) return nearer;
    const index = among(place.folder.namesStartingWith("index."), depth);
    return index && { ...index, isIndex: true, takesAll: true };
  }

  #parameterFolders(place: Place, isRest: boolean): Place[] {
    return place.folder.namesStartingWith("[")
      .filter((name) => parameterOf(name)?.isRest === isRest)
      .flatMap((name) => this.#gate.enter(this.#home, place, name) ?? []);
  }

  #parameterFiles({ folder }: Place, isRest: boolean): string[] {
    return folder.namesStartingWith("[")
      .filter((name) => parameterOf(this.#stem(name))?.isRest === isRest);
  }

  #listing(place: Place): Found | undefined {
    // A folder of routes is no folder to its visitors.
    const listed = this.#isListed(place) && !parameterOf(place.name);
    return listed && this.#gate.shows(this.#home, place) ? { listing: place } : undefined;
  }

  #indexAt(place: Place, used: number): Found | undefined {
    const file = this.#index(place);
    return file && { file, used, isIndex: true };
  }

  /** A name without its kind's ending or its extension. A compressed copy keeps its whole name. */
  #stem(name: string): string {
    return name.replace(this.#gate.kindOf(name)?.ending ?? /\.(?!(?:br|zst|gz)$)[^.\]]*$/, "");
  }

  #index(place: Place): SiteFile | undefined {
    for (const prefix of ["index.", `${place.name}.`, place.name]) {
      const file = this.#best(place, place.folder.namesStartingWith(prefix));
      if (file) return file;
    }
  }

  /** The names that `wanted` is short for: `about` and `about.html` both for `about.dyn.html`. */
  #withStem({ folder }: Place, wanted: string): string[] {
    const dot = wanted.lastIndexOf(".");
    const stem = wanted.slice(0, dot), extension = wanted.slice(dot);
    const short = folder.namesStartingWith(`${wanted}.`).filter((name) =>
      this.#stem(name) === wanted
    );
    const typed = dot <= 0 ? [] : folder.namesStartingWith(`${stem}.dyn`).filter((name) => {
      const kind = this.#gate.kindOf(name);
      return kind?.extension?.(name) === extension && name.replace(kind.ending, "") === stem;
    });
    return [...short, ...typed];
  }

  #best(place: Place, names: string[]): SiteFile | undefined {
    for (const name of this.#ranked(names)) {
      const file = this.#ifOn(this.#gate.open(this.#home, place, name));
      if (file) return file;
    }
  }

  #ifOn(file: SiteFile | undefined): SiteFile | undefined {
    return file?.kind?.isOn?.(file, this.#config) === false ? undefined : file;
  }

  /** Kinds in the order of their table, then `.html`, then the rest; pages first within a kind. */
  #ranked(names: string[]): string[] {
    if (names.length < 2) return names;
    const { kinds } = this.#gate;
    const rank = (name: string): number => {
      const kind = this.#gate.kindOf(name);
      return 2 * (kind ? kinds.indexOf(kind) : kinds.length) + (isPage({ name, kind }) ? 0 : 1);
    };
    return names.map((name) => ({ name, rank: rank(name) }))
      .sort((a, b) => a.rank - b.rank)
      .map(({ name }) => name);
  }

  #isListed(place: Place | undefined): boolean {
    if (!place) return false;
    return this.#config.autoindex || place.folder.child("serve.autoindex") !== undefined ||
      this.#isListed(place.parent);
  }
}

/** Whether a file's name says that it gives an HTML page. */
export function isPage({ name, kind }: Pick<SiteFile, "name" | "kind">): boolean {
  return /\.html?$/i.test(kind ? kind.extension?.(name) ?? "" : name);
}

function firstVisit(seen: Seen, { folder }: Place, depth: number): boolean {
  return depth <= MAX_DEPTH && seen.size < seen.add(`${depth} ${folder.path}`).size;
}

function first<T, R>(items: T[], attempt: (item: T) => R | undefined): R | undefined {
  for (const item of items) {
    const result = attempt(item);
    if (result) return result;
  }
}
