import { join } from "node:path";
import { Lru } from "../../engine/util/lru.ts";
import { Folder } from "./folder.ts";
import { Fresh, type Freshness } from "./freshness.ts";

/** A folder, and the way by which it was reached from `http/`. */
export interface Place {
  readonly folder: Folder;
  readonly name: string;
  /** Its path by that way, with symlinks left as they are. */
  readonly path: string;
  readonly parent?: Place;
}

/** The number of names remembered, over all folders. */
const MAX_NAMES = 500_000;
const FOLDER_COST = 8;
const ROOT_NAMES = ["config.json", "http"];

/** The folders under `http/`, as far as requests have led into them. */
export class Tree {
  #root: string;
  readonly #freshness: Freshness;
  readonly #folders = new Lru<string, Folder>(MAX_NAMES);
  readonly #top: Fresh<Place>;

  constructor(root: string, freshness: Freshness) {
    this.#root = Deno.realPathSync(root);
    this.#freshness = freshness;
    const path = join(root, "http");
    this.#top = new Fresh(freshness, () => {
      this.#root = freshness.follow(root) ?? this.#root;
      freshness.watch(this.#root, ROOT_NAMES);
      const real = freshness.follow(path);
      if (real) this.#watch(real);
      return { folder: this.folder(real ?? path), name: "http", path };
    });
  }

  /** The real path of the root. */
  get root(): string {
    this.#top.get();
    return this.#root;
  }

  /** `http/` itself. */
  get top(): Place {
    return this.#top.get();
  }

  folder(realPath: string): Folder {
    let folder = this.#folders.get(realPath);
    if (!folder) {
      folder = new Folder(realPath, this.#freshness);
      this.#folders.set(realPath, folder, FOLDER_COST + folder.names.length);
    }
    return folder;
  }

  /** The folder of that name in a place, wherever a symlink may lead. */
  enter(parent: Place, name: string): Place | undefined {
    const stat = parent.folder.child(name);
    if (!stat?.isFolder) return undefined;
    return { folder: this.folder(stat.path), name, path: join(parent.path, name), parent };
  }

  /** A site's folder, given relative to `http/` with forward slashes. */
  home(dir: string): Place | undefined {
    let place: Place | undefined = this.top;
    if (dir !== ".") { for (const name of dir.split("/")) place &&= this.enter(place, name); }
    if (place) this.#watch(place.folder.path);
    return place;
  }

  #watch(folder: string): void {
    this.#freshness.watchName(folder);
    this.#freshness.watch(folder, "deep");
  }
}
