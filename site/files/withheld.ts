import { basename, dirname, join } from "node:path";
import { type FileStat, statFile } from "../../engine/files/stat.ts";
import { originalsOf } from "./copies.ts";

/**
 * The keys and certificates that settings name, wherever they lie. None is ever forgotten: the key
 * that a symlink led to before a renewal is still a secret.
 */
export class WithheldFiles {
  readonly #paths = new Set<string>();
  /** A stamp identifies a file under any name, so a hard link to it is withheld too. */
  readonly #stamps = new Set<string>();

  /** Takes an absolute path, and what it leads to now. */
  add(path: string): void {
    this.#paths.add(path);
    try {
      this.#paths.add(join(Deno.realPathSync(dirname(path)), basename(path)));
      const stat = statFile(Deno.realPathSync(path));
      if (!stat) return;
      this.#paths.add(stat.path);
      this.#stamps.add(stat.stamp);
    } catch {
      // What cannot be reached cannot be served, and whoever reads the file tells of it.
    }
  }

  /** Whether a file, found as `name` in a folder with those paths, is one or a backup of one. */
  has(stat: FileStat, name: string, ...folders: string[]): boolean {
    if (this.#paths.size === 0) return false;
    return this.#stamps.has(stat.stamp) ||
      this.#lists(dirname(stat.path), basename(stat.path)) ||
      folders.some((folder) => this.#lists(folder, name));
  }

  #lists(folder: string, name: string): boolean {
    return [{ name }, ...originalsOf(name).filter(({ isCertain }) => isCertain)]
      .some(({ name }) => this.#paths.has(join(folder, name)));
  }
}
