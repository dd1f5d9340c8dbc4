import type { Place } from "../tree/tree.ts";
import type { Gate } from "./gate.ts";
import type { SiteFile } from "./site-file.ts";

/** What a path leads to. */
export type Found =
  | {
    file: SiteFile;
    /** The number of segments that lead to the file; any others are its own to read. */
    used: number;
    /** Whether the path named the folder that the file stands for. */
    isIndex?: boolean;
  }
  | { listing: Place };

/** Finds what answers a path in one site's folder. */
export class Lookup {
  readonly #gate: Gate;
  readonly #home: Place;
  readonly #autoindex: boolean;

  constructor(gate: Gate, home: Place, autoindex: boolean) {
    this.#gate = gate;
    this.#home = home;
    this.#autoindex = autoindex;
  }

  find(segments: readonly string[]): Found | undefined {
    const trail = [this.#home];
    for (const name of segments) {
      const next = this.#gate.enter(this.#home, trail.at(-1)!, name);
      if (!next) break;
      trail.push(next);
    }
    return this.#exact(trail, segments) ?? this.#gateway(trail, segments);
  }

  /** The best file with that stem in a place, whatever `serve.allow` says. */
  ownerFile(place: Place, stem: string): SiteFile | undefined {
    for (const name of this.#ranked(place.folder.namesStartingWith(`${stem}.`))) {
      const file = this.#gate.named(this.#home, place, name);
      if (file) return file;
    }
  }

  /** The file of that name, else a folder's index, else the same stem, else a listing. */
  #exact(trail: Place[], segments: readonly string[]): Found | undefined {
    const used = segments.length, folder = trail.at(used);
    const index = folder && this.#index(folder);
    if (index) return { file: index, used, isIndex: true };
    const parent = trail[used - 1], name = segments[used - 1];
    const file = parent &&
      (this.#gate.open(this.#home, parent, name) ??
        this.#best(parent, this.#withStem(parent, name)));
    if (file) return { file, used };
    const listed = folder && this.#isListed(folder) && this.#gate.shows(this.#home, folder);
    return listed ? { listing: folder } : undefined;
  }

  /** The nearest file above the path that answers all below itself. */
  #gateway(trail: Place[], segments: readonly string[]): Found | undefined {
    const takesRest = (name: string): boolean => this.#gate.kindOf(name)?.takesRest === true;
    for (let depth = trail.length - 1; depth >= 0; depth--) {
      const place = trail[depth], next = segments.at(depth);
      const names = next === undefined ? [] : [next, ...this.#withStem(place, next)];
      const beside = this.#best(place, names.filter(takesRest));
      if (beside) return { file: beside, used: depth + 1 };
      const index = this.#best(place, place.folder.namesStartingWith("index.").filter(takesRest));
      if (index) return { file: index, used: depth };
    }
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
      name.replace(this.#gate.kindOf(name)?.ending ?? /\.(?!(?:br|zst|gz)$)[^.]*$/, "") === wanted
    );
    const typed = dot <= 0 ? [] : folder.namesStartingWith(`${stem}.dyn`).filter((name) => {
      const kind = this.#gate.kindOf(name);
      return kind?.extension?.(name) === extension && name.replace(kind.ending, "") === stem;
    });
    return [...short, ...typed];
  }

  #best(place: Place, names: string[]): SiteFile | undefined {
    for (const name of this.#ranked(names)) {
      const file = this.#gate.open(this.#home, place, name);
      if (file) return file;
    }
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
    return this.#autoindex || place.folder.child("serve.autoindex") !== undefined ||
      this.#isListed(place.parent);
  }
}

/** Whether a file's name says that it gives an HTML page. */
export function isPage({ name, kind }: Pick<SiteFile, "name" | "kind">): boolean {
  return /\.html?$/i.test(kind ? kind.extension?.(name) ?? "" : name);
}
