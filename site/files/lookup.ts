import type { SiteConfig } from "../config/site-config.ts";
import type { FileAccess } from "./access.ts";
import { AUTOINDEX } from "./near-misses.ts";
import { bindParameters, parameterOf } from "./route-names.ts";
import type { FileTarget, OnNotice, SiteFile, Target } from "./site-file.ts";
import type { SiteFolder } from "./tree.ts";

/** What a path leads to. */
export type Found = Target & {
  /** The number of segments that lead to it; any others are its own to read. */
  consumed: number;
  /** What `[name]` files and folders on the way have matched. */
  params?: Record<string, string>;
};

/** The folders tried at each depth. Symlinks can make a loop of them. */
type Seen = Set<string>;

/** Deeper than any real site; only a loop of symlinks gets there. */
const MAX_DEPTH = 128;

/**
 * Finds what answers a path in one site's folder, by a depth-first search that backtracks.
 *
 * It searches twice. The first pass looks for a page that takes the whole path, and at each depth
 * tries the fixed name, then `[name]`, then `[...name]`. If that finds nothing, the second pass
 * looks for the deepest gateway (a proxy or CGI file), which takes the rest of the path.
 *
 * It keeps no state between searches. Every file comes from `FileAccess`, so one that may not be
 * served is passed by as if it were missing. No folder is tried twice at one depth.
 */
export class Lookup {
  readonly #access: FileAccess;
  readonly #root: SiteFolder;
  readonly #config: SiteConfig;
  readonly #onNotice: OnNotice;

  /** `onNotice` hears why each file that could have answered was passed by. */
  constructor(access: FileAccess, config: SiteConfig, onNotice: OnNotice) {
    this.#onNotice = onNotice;
    this.#access = access;
    this.#root = access.root;
    this.#config = config;
  }

  find(segments: readonly string[]): Found | undefined {
    const found = this.#wholePath(this.#root, segments, 0, new Set()) ??
      this.#gateway(this.#root, segments, 0, new Set());
    if (!found) return undefined;
    this.#access.warnings(found.listing ?? found.file.folder, found.file).forEach(this.#onNotice);
    if (!found.file) return found;
    const names = found.isIndex ? [] : [this.#stem(found.file.name)];
    for (let folder = found.file.folder; folder !== this.#root; folder = folder.parent!) {
      names.unshift(folder.name);
    }
    found.params = bindParameters(names, segments);
    return found;
  }

  /** The best file with that stem in a folder, whatever `serve.allow` says. */
  ownerFile(folder: SiteFolder, stem: string): SiteFile | undefined {
    for (const name of this.#ranked(folder.real.namesStartingWith(`${stem}.`))) {
      const file = this.#ifOn(this.#access.fileForOwner(folder, name, this.#onNotice));
      if (file) return file;
    }
  }

  /** What answers the segments from `depth` on in a folder. Fixed names come before parameters. */
  #wholePath(
    folder: SiteFolder,
    segments: readonly string[],
    depth: number,
    seen: Seen,
  ): Found | undefined {
    if (!firstVisit(seen, folder, depth)) return undefined;
    const consumed = segments.length;
    if (depth === consumed) {
      return this.#indexAt(folder, consumed) ?? this.#rest(folder, consumed) ??
        this.#listing(folder, consumed);
    }
    const name = folder.real.spellingOf(segments[depth]);
    const fixed = this.#access.enter(folder, name, this.#onNotice);
    const below = (folder: SiteFolder | undefined): Found | undefined =>
      folder && this.#wholePath(folder, segments, depth + 1, seen);
    const beside = (file: SiteFile | undefined): Found | undefined => file && { file, consumed };

    if (depth < consumed - 1) {
      return below(fixed) ?? first(this.#parameterFolders(folder, false), below) ??
        this.#rest(folder, consumed);
    }
    return (fixed && this.#indexAt(fixed, consumed)) ??
      beside(this.#ifOn(this.#access.fileForVisitor(folder, name, this.#onNotice))) ??
      beside(this.#best(folder, this.#withStem(folder, name))) ??
      below(fixed) ??
      first(this.#parameterFolders(folder, false), (folder) => this.#indexAt(folder, consumed)) ??
      beside(this.#best(folder, this.#parameterFiles(folder, false))) ??
      first(this.#parameterFolders(folder, false), below) ??
      this.#rest(folder, consumed);
  }

  /** The `[...name]` file or folder of a folder. */
  #rest(folder: SiteFolder, consumed: number): Found | undefined {
    const index = first(this.#parameterFolders(folder, true), (folder) => this.#index(folder));
    if (index) return { file: index, consumed, isIndex: true, coversSubpaths: true };
    const file = this.#best(folder, this.#parameterFiles(folder, true));
    return file && { file, consumed };
  }

  /** The deepest file on the path that answers all below itself, such as a proxy. */
  #gateway(
    folder: SiteFolder,
    segments: readonly string[],
    depth: number,
    seen: Seen,
  ): Found | undefined {
    if (!firstVisit(seen, folder, depth)) return undefined;
    const takesRest = (name: string): boolean =>
      this.#access.rules.kindOf(name)?.takesRest === true;
    const among = (names: string[], consumed: number): (Found & FileTarget) | undefined => {
      const file = this.#best(folder, names.filter(takesRest));
      return file && { file, consumed };
    };
    const below = (folder: SiteFolder | undefined): Found | undefined =>
      folder && this.#gateway(folder, segments, depth + 1, seen);

    const next = depth < segments.length ? folder.real.spellingOf(segments[depth]) : undefined;
    const nearer = next === undefined ? undefined : (
      below(this.#access.enter(folder, next)) ??
        among([next, ...this.#withStem(folder, next)], depth + 1) ??
        first(this.#parameterFolders(folder, false), below) ??
        among(this.#parameterFiles(folder, false), depth + 1)
    );
    if (nearer) return nearer;
    const index = among(folder.real.namesStartingWith("index."), depth);
    return index && { ...index, isIndex: true, coversSubpaths: true };
  }

  #parameterFolders(folder: SiteFolder, isRest: boolean): SiteFolder[] {
    return folder.real.namesStartingWith("[")
      .filter((name) => parameterOf(name)?.isRest === isRest)
      .flatMap((name) => this.#access.enter(folder, name) ?? []);
  }

  #parameterFiles({ real }: SiteFolder, isRest: boolean): string[] {
    return real.namesStartingWith("[")
      .filter((name) => parameterOf(this.#stem(name))?.isRest === isRest);
  }

  #listing(folder: SiteFolder, consumed: number): Found | undefined {
    // Visitors never see a `[name]` folder as a folder, so it has no listing.
    const listed = this.#isListed(folder) && !parameterOf(folder.name);
    return listed && this.#access.isVisible(folder) ? { listing: folder, consumed } : undefined;
  }

  #indexAt(folder: SiteFolder, consumed: number): Found | undefined {
    const file = this.#index(folder);
    return file && { file, consumed, isIndex: true };
  }

  /** A name without its kind's ending or its extension. A compressed copy keeps its whole name. */
  #stem(name: string): string {
    return name.replace(
      this.#access.rules.kindOf(name)?.ending ?? /\.(?!(?:br|zst|gz)$)[^.\]]*$/,
      "",
    );
  }

  #index(folder: SiteFolder): SiteFile | undefined {
    for (const prefix of ["index.", `${folder.name}.`, folder.name]) {
      const file = this.#best(folder, folder.real.namesStartingWith(prefix));
      if (file) return file;
    }
  }

  /** The names that `wanted` is short for: `about` and `about.html` both for `about.dyn.html`. */
  #withStem({ real }: SiteFolder, wanted: string): string[] {
    const dot = wanted.lastIndexOf(".");
    const stem = wanted.slice(0, dot), extension = wanted.slice(dot);
    const short = real.namesStartingWith(`${wanted}.`).filter((name) =>
      // An index that takes all below its folder gets `/index` as one more path to pass on.
      this.#stem(name) === wanted &&
      !(wanted === "index" && this.#access.rules.kindOf(name)?.takesRest)
    );
    const typed = dot <= 0 ? [] : real.namesStartingWith(`${stem}.dyn`).filter((name) => {
      const kind = this.#access.rules.kindOf(name);
      return kind?.extension?.(name) === extension && name.replace(kind.ending, "") === stem;
    });
    return [...short, ...typed];
  }

  #best(folder: SiteFolder, names: string[]): SiteFile | undefined {
    for (const name of this.#ranked(names)) {
      const file = this.#ifOn(this.#access.fileByGuess(folder, name, this.#onNotice));
      if (file) return file;
    }
  }

  #ifOn(file: SiteFile | undefined): SiteFile | undefined {
    return file?.kind?.isOn?.(file, this.#config) === false ? undefined : file;
  }

  /** Kinds in the order of their table, then `.html`, then the rest; pages first within a kind. */
  #ranked(names: string[]): string[] {
    if (names.length < 2) return names;
    const { kinds } = this.#access.rules;
    const rank = (name: string): number => {
      const kind = this.#access.rules.kindOf(name);
      return 2 * (kind ? kinds.indexOf(kind) : kinds.length) + (isHtml({ name, kind }) ? 0 : 1);
    };
    return names.map((name) => ({ name, rank: rank(name) }))
      .sort((a, b) => a.rank - b.rank)
      .map(({ name }) => name);
  }

  #isListed(folder: SiteFolder | undefined): boolean {
    if (!folder) return false;
    return this.#config.autoindex || folder.real.child(AUTOINDEX) !== undefined ||
      this.#isListed(folder.parent);
  }
}

/** Whether a file's name says that it gives an HTML page. */
export function isHtml({ name, kind }: Pick<SiteFile, "name" | "kind">): boolean {
  return /\.html?$/i.test(kind ? kind.extension?.(name) ?? "" : name);
}

function firstVisit(seen: Seen, { real }: SiteFolder, depth: number): boolean {
  return depth <= MAX_DEPTH && seen.size < seen.add(`${depth} ${real.path}`).size;
}

function first<T, R>(items: T[], attempt: (item: T) => R | undefined): R | undefined {
  for (const item of items) {
    const result = attempt(item);
    if (result) return result;
  }
}
