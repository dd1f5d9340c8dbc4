import { Buffer } from "node:buffer";
import { join } from "node:path";
import { type FileStat, statFile, unlessMissing } from "../../engine/files/stat.ts";
import { type ChangeTracker, PerEpoch } from "./changes.ts";

interface Listing {
  stat?: FileStat;
  /** Each name, and whether it is a symlink. */
  links: Map<string, boolean>;
  sorted: string[];
  /** Set when this account may not list the folder. It may still be able to open what is in it. */
  isUnlisted?: true;
}

const MAX_NAME_BYTES = 255;
const EMPTY: Listing = { links: new Map(), sorted: [] };

/**
 * A folder on disk, by its real path. Only a name in its listing ever reaches the file system,
 * so no other spelling can open a file, and requests for what is not there cost no memory. Only in
 * a folder that may not be listed is each plain name tried on disk.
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

  get isUnlisted(): boolean {
    return this.#listing.get().isUnlisted === true;
  }

  /** Whether the name is there, even as a symlink that leads to nothing. */
  has(name: string): boolean {
    return this.#entry(name) !== undefined;
  }

  /**
   * A name or stem as this folder spells it. Accents can be composed or not, and macOS, other
   * systems and browsers each have their habits.
   */
  spellingOf(name: string): string {
    if (!/\P{ASCII}/u.test(name) || this.has(name)) return name;
    const forms = [name, name.normalize("NFC"), name.normalize("NFD")];
    return forms.find((form) => this.has(form)) ??
      forms.find((form) => this.namesStartingWith(`${form}.`).length > 0) ?? name;
  }

  namesStartingWith(prefix: string): string[] {
    // Without a listing, a stem or an index can only be guessed.
    if (this.isUnlisted) return [`${prefix}html`].filter((name) => this.has(name));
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
    return this.#entry(name) === true;
  }

  /** The file or folder that a name leads to, with its real path. */
  child(name: string): FileStat | undefined {
    if (!this.has(name)) return undefined;
    let child = this.#children.get(name);
    if (!child) {
      child = new PerEpoch(this.#changes, (earlier) => this.#stat(name, earlier));
      this.#children.set(name, child);
    }
    return child.get();
  }

  /** Whether a name is a symlink. Undefined when it is not there. */
  #entry(name: string): boolean | undefined {
    const { links, isUnlisted } = this.#listing.get();
    if (!isUnlisted) return links.get(name);
    if (/^\.{0,2}$|[/\\\0]/.test(name) || Buffer.byteLength(name) > MAX_NAME_BYTES) return;
    return unlessMissing(() => Deno.lstatSync(join(this.path, name)))?.isSymlink;
  }

  #stat(name: string, earlier: FileStat | undefined): FileStat | undefined {
    const path = join(this.path, name);
    const real = this.isLink(name) ? this.#changes.follow(path) : path;
    return real === undefined ? undefined : statFile(real, earlier);
  }

  #list(earlier: Listing | undefined): Listing {
    const stat = statFile(this.path, earlier?.stat);
    if (earlier && stat === earlier.stat) return earlier;
    let entries: Deno.DirEntry[] | undefined;
    try {
      if (stat?.isFolder) entries = unlessMissing(() => [...Deno.readDirSync(this.path)]);
    } catch (error) {
      if (!(error instanceof Deno.errors.PermissionDenied)) throw error;
      return { ...EMPTY, stat, isUnlisted: true };
    }
    if (!entries) return EMPTY;
    const links = new Map(entries.map((entry) => [entry.name, entry.isSymlink]));
    for (const name of this.#children.keys()) if (!links.has(name)) this.#children.delete(name);
    return { stat, links, sorted: [...links.keys()].sort() };
  }
}
