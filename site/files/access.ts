import { basename, dirname, join } from "node:path";
import { namesBelow } from "../../engine/files/paths.ts";
import type { FileStat } from "../../engine/files/stat.ts";
import { type AllowList, readAllowList } from "./allow-list.ts";
import { perVersion } from "./per-version.ts";
import {
  isControlFile,
  isHiddenName,
  isLeftover,
  isSourceName,
  isVideoSegment,
} from "./secrets.ts";
import type { Naming, SiteFile } from "./site-file.ts";
import type { Place, Tree } from "./tree.ts";
import { Withheld } from "./withheld.ts";

/**
 * The only way from a name to a file or folder. What must never be sent does not exist here, so
 * look-ups, listings, links and routers all agree on it. `home` is always the site's folder.
 */
export class Gate {
  readonly kinds: readonly Naming[];
  readonly withheld: Withheld = new Withheld();
  readonly #tree: Tree;
  readonly #allowList: (stat: FileStat) => AllowList;
  readonly #isVideo = perVersion(isVideoSegment);

  constructor(tree: Tree, kinds: readonly Naming[], maxDataFile: number) {
    this.#tree = tree;
    this.kinds = kinds;
    this.#allowList = perVersion((stat) => readAllowList(stat.path, maxDataFile));
  }

  kindOf(name: string): Naming | undefined {
    // `page.dyn.bak` is a leftover of `page.dyn`, not a template that makes a `.bak` file.
    if (isLeftover(name)) return undefined;
    return this.kinds.find((kind) => kind.ending.test(name));
  }

  enter(home: Place, place: Place, name: string): Place | undefined {
    return this.#child(home, place, name)?.isFolder ? this.#tree.enter(place, name) : undefined;
  }

  /** A file that the site's owner names, as a router, an error page or a link's target. */
  named(home: Place, place: Place, name: string): SiteFile | undefined {
    const stat = this.#child(home, place, name);
    if (!stat || stat.isFolder) return undefined;
    // A symlink is judged by both names, so that it cannot give source a harmless one.
    const realName = basename(stat.path);
    if (isControlFile(name) || isControlFile(realName) || this.#isConfig(stat)) return undefined;
    if (this.withheld.has(stat, name, place.path, place.folder.path)) return undefined;
    const kind = this.kindOf(realName) ?? this.kindOf(name);
    if (!kind && (this.#isSource(name, stat) || this.#isSource(realName, stat))) return undefined;
    return { name, path: join(place.path, name), stat, place, kind };
  }

  /** The same, by a path of names from a place. */
  namedAt(home: Place, from: Place, names: readonly string[]): SiteFile | undefined {
    const place = this.walk(home, from, names.slice(0, -1));
    return place && names.length > 0 ? this.named(home, place, names.at(-1)!) : undefined;
  }

  walk(home: Place, from: Place, names: readonly string[]): Place | undefined {
    let place: Place | undefined = from;
    for (const name of names) place &&= this.enter(home, place, name);
    return place;
  }

  /** A file that a visitor asks for, which every `serve.allow` above it must allow. */
  open(home: Place, place: Place, name: string): SiteFile | undefined {
    const file = this.named(home, place, name);
    return file && this.allows(place, name) ? file : undefined;
  }

  /** Whether a visitor may learn of a folder: it is allowed, or something below it is. */
  shows(home: Place, place: Place, seen: Set<string> = new Set()): boolean {
    const { folder, parent, name } = place;
    if (!parent || place.path === home.path || this.allows(parent, name)) return true;
    if (seen.has(folder.path)) return false;
    seen.add(folder.path);
    return folder.names.some((name) => {
      const below = this.enter(home, place, name);
      return below ? this.shows(home, below, seen) : this.open(home, place, name);
    });
  }

  allows(place: Place, name: string): boolean {
    let path = name;
    for (let above: Place | undefined = place; above; above = above.parent) {
      const list = above.folder.child("serve.allow");
      if (list && !this.#allowList(list)(path)) return false;
      path = `${above.name}/${path}`;
    }
    return true;
  }

  #child(home: Place, { folder }: Place, name: string): FileStat | undefined {
    if (isHiddenName(name)) return undefined;
    const stat = folder.child(name);
    if (!stat || !folder.isLink(name)) return stat;
    const names = namesBelow(home.folder.path, stat.path) ??
      namesBelow(this.#tree.top.folder.path, stat.path);
    return names && !names.some(isHiddenName) ? stat : undefined;
  }

  #isSource(name: string, stat: FileStat): boolean {
    if (!isSourceName(name)) return false;
    const stem = name.replace(/\.ts$/i, "");
    return stem === name || isSourceName(stem) || !this.#isVideo(stat);
  }

  #isConfig({ path }: FileStat): boolean {
    return /^#?config\.json/i.test(basename(path)) &&
      [this.#tree.root, this.#tree.top.folder.path].includes(dirname(path));
  }
}
