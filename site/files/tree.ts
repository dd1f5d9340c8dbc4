import { join } from "node:path";
import { Lru } from "../../engine/util/lru.ts";
import { type ChangeTracker, PerEpoch } from "./changes.ts";
import { RealFolder } from "./real-folder.ts";

/** A folder as it was reached from `http/`. Symlinks can make several of one real folder. */
export interface SiteFolder {
  readonly real: RealFolder;
  readonly name: string;
  /** Its path from `http/` on, with symlinks left as they are. */
  readonly path: string;
  readonly parent?: SiteFolder;
}

/** The number of names remembered, over all folders. */
const MAX_NAMES = 500_000;
const FOLDER_COST = 8;
const ROOT_NAMES = ["config.json", "http"];

/** The folders under `http/`, as far as requests have led into them. */
export class FileTree {
  #root: string;
  readonly #changes: ChangeTracker;
  readonly #folders = new Lru<string, RealFolder>(MAX_NAMES);
  readonly #top: PerEpoch<SiteFolder>;

  constructor(root: string, changes: ChangeTracker) {
    this.#root = Deno.realPathSync(root);
    this.#changes = changes;
    const path = join(root, "http");
    this.#top = new PerEpoch(changes, () => {
      this.#root = changes.follow(root) ?? this.#root;
      changes.watch(this.#root, ROOT_NAMES);
      const real = changes.follow(path);
      if (real) this.#watch(real);
      return { real: this.#realFolder(real ?? path), name: "http", path };
    });
  }

  /** The real path of the root. */
  get root(): string {
    this.#top.get();
    return this.#root;
  }

  /** `http/` itself. */
  get top(): SiteFolder {
    return this.#top.get();
  }

  #realFolder(realPath: string): RealFolder {
    let folder = this.#folders.get(realPath);
    if (!folder) {
      folder = new RealFolder(realPath, this.#changes);
      this.#folders.set(realPath, folder, FOLDER_COST + folder.names.length);
    }
    return folder;
  }

  /** The folder of that name in a folder, wherever a symlink may lead. */
  enter(parent: SiteFolder, name: string): SiteFolder | undefined {
    const stat = parent.real.child(name);
    if (!stat?.isFolder) return undefined;
    return { real: this.#realFolder(stat.path), name, path: join(parent.path, name), parent };
  }

  /** A site's folder, given relative to `http/` with forward slashes. */
  documentRoot(dir: string): SiteFolder | undefined {
    let folder: SiteFolder | undefined = this.top;
    if (dir !== ".") { for (const name of dir.split("/")) folder &&= this.enter(folder, name); }
    if (folder) this.#watch(folder.real.path);
    return folder;
  }

  #watch(folder: string): void {
    this.#changes.watchName(folder);
    this.#changes.watch(folder, "deep");
  }
}
