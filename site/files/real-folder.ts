import { join } from "node:path";
import { type FileStat, statFile, unlessMissing } from "../../engine/files/stat.ts";
import { type ChangeTracker, PerEpoch } from "./changes.ts";

interface Listing {
  stat?: FileStat;
  /** Each name, and whether it is a symlink. */
  links: Map<string, boolean>;
  sorted: string[];
}

const EMPTY: Listing = { links: new Map(), sorted: [] };

/**
 * A folder on disk, by its real path. Only a name in its listing ever reaches the file system,
 * so no other spelling can open a file, and requests for what is not there cost no memory.
 */
export class RealFolder {
  readonly path: string;
  readonly #changes: ChangeTracker;
  readonly #listing: PerEpoch<Listing>;
  readonly #children = new Map<string, PerEpoch<FileStat | undefined>>();

  constructor(path: string, changes: ChangeTracker) {
    this.path = path;
    this.#changes = changes;
    this.#listing = new PerEpoch(changes, (earlier) => this.#list(earlier));
  }

  /** Every name, in order. */
  get names(): readonly string[] {
    return this.#listing.get().sorted;
  }

  namesStartingWith(prefix: string): string[] {
    const { names } = this;
    let from = 0;
    for (let high = names.length; from < high;) {
      const middle = (from + high) >>> 1;
      if (names[middle] < prefix) from = middle + 1;
      else high = middle;
    }
    let to = from;
    while (names[to]?.startsWith(prefix)) to++;
    return names.slice(from, to);
  }

  isLink(name: string): boolean {
    return this.#listing.get().links.get(name) === true;
  }

  /** The file or folder that a name leads to, with its real path. */
  child(name: string): FileStat | undefined {
    if (!this.#listing.get().links.has(name)) return undefined;
    let child = this.#children.get(name);
    if (!child) {
      child = new PerEpoch(this.#changes, (earlier) => this.#stat(name, earlier));
      this.#children.set(name, child);
    }
    return child.get();
  }

  #stat(name: string, earlier: FileStat | undefined): FileStat | undefined {
    const path = join(this.path, name);
    const real = this.isLink(name) ? this.#changes.follow(path) : path;
    return real === undefined ? undefined : statFile(real, earlier);
  }

  #list(earlier: Listing | undefined): Listing {
    const stat = statFile(this.path, earlier?.stat);
    if (earlier && stat === earlier.stat) return earlier;
    const entries = stat?.isFolder && unlessMissing(() => [...Deno.readDirSync(this.path)]);
    if (!entries) return EMPTY;
    const links = new Map(entries.map((entry) => [entry.name, entry.isSymlink]));
    for (const name of this.#children.keys()) if (!links.has(name)) this.#children.delete(name);
    return { stat, links, sorted: [...links.keys()].sort() };
  }
}
