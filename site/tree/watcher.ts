import { basename, dirname } from "node:path";
import type { Logger } from "../options.ts";
import { isWithin } from "./paths.ts";

/** What to hear of in a folder: all below it, what is directly in it, or only some names. */
export type Reach = "deep" | "flat" | readonly string[];

interface Watch {
  reach: Reach;
  inode: number | null;
  events?: Deno.FsWatcher;
}

/** The runtime compares every event with every watch, so there must be few. */
const MAX_WATCHES = 128;
/** Events in a folder that has just appeared can be lost, so all is looked at once more. */
const SETTLE = 40;

/** Tells when anything in some folders changes. */
export class Watcher {
  readonly #watches = new Map<string, Watch>();
  readonly #onChange: (paths: string[]) => void;
  readonly #log: Logger;
  #settling: ReturnType<typeof setTimeout> | undefined;
  #closed = false;

  constructor(onChange: (paths: string[]) => void, log: Logger) {
    this.#onChange = onChange;
    this.#log = log;
  }

  /** Watches a folder, given by its real path, unless it is watched already. */
  cover(folder: string, reach: Reach): void {
    const known = this.#watches.get(folder);
    if (this.#closed || known?.reach === reach || known?.reach === "flat" && reach !== "deep") {
      return;
    }
    for (let above = folder;; above = dirname(above)) {
      if (this.#watches.get(above)?.reach === "deep") return;
      if (above === dirname(above)) break;
    }
    this.#drop(folder);
    if (this.#watches.size >= MAX_WATCHES) this.#drop([...this.#watches.keys()][MAX_WATCHES / 2]);
    const watch: Watch = { reach, inode: inodeOf(folder) };
    this.#watches.set(folder, watch);
    this.#listen(folder, watch).catch((error) => {
      if (error instanceof Deno.errors.NotFound) return this.#drop(folder);
      this.#log.warn(`Cannot watch ${folder}, so edits there show only after cacheTime: ${error}`);
    });
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#settling);
    for (const folder of this.#watches.keys()) this.#drop(folder);
  }

  async #listen(folder: string, watch: Watch): Promise<void> {
    const { reach } = watch;
    watch.events = Deno.watchFs(folder, { recursive: reach === "deep" });
    for await (const { kind, paths } of watch.events) {
      if (kind === "access" || this.#closed) continue;
      const wanted = (path: string): boolean =>
        typeof reach === "string" || reach.includes(basename(path));
      if (paths.length > 0 && !paths.some(wanted)) continue;
      this.#dropReplaced(paths);
      this.#onChange(paths);
      this.#settling ??= setTimeout(() => {
        this.#settling = undefined;
        this.#onChange([]);
      }, SETTLE);
    }
  }

  /** A watch stays with its folder, so one whose folder has gone must make way for a new one. */
  #dropReplaced(paths: string[]): void {
    for (const [folder, { inode }] of this.#watches) {
      const named = paths.includes(folder);
      if (named || paths.some((path) => isWithin(path, folder)) && inodeOf(folder) !== inode) {
        this.#drop(folder);
      }
    }
  }

  #drop(folder: string): void {
    try {
      this.#watches.get(folder)?.events?.close();
    } catch { /* It has ended by itself. */ }
    this.#watches.delete(folder);
  }
}

function inodeOf(folder: string): number | null {
  try {
    return Deno.statSync(folder).ino;
  } catch {
    return null;
  }
}
