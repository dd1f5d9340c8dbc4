import { dirname, join } from "node:path";
import { isWithin } from "../../engine/files/paths.ts";
import type { Logger } from "../errors/logger.ts";

/** What to hear of in a folder: all below it, or only some names. */
export type WatchScope = "deep" | readonly string[];

interface Watch {
  /** The paths to hear of; undefined for all below the folder. */
  readonly wanted: Set<string> | undefined;
  identity?: string;
  events?: Deno.FsWatcher;
  ended?: Promise<void>;
}

/** The runtime compares every event with every watch, so there must be few. */
const MAX_WATCHES = 128;
/** How often all watches may be given up to make room. Those still needed are asked for again. */
const MIN_CLEAR_INTERVAL_MS = 60_000;
/** Events in a folder that has just appeared can be lost, so all is looked at once more. */
const SETTLE_MS = 40;

/**
 * Tells when anything in some folders changes. It is open, renewing (all watches are closed, and
 * those added meanwhile are only noted) or closed. No watch lies within a deep one after a renewal.
 */
export class Watcher {
  readonly #watches = new Map<string, Watch>();
  readonly #onChange: (paths: string[]) => void;
  readonly #log: Logger;
  #settling: ReturnType<typeof setTimeout> | undefined;
  #clearedAt = -Infinity;
  #renewing = false;
  #closed = false;

  constructor(onChange: (paths: string[]) => void, log: Logger) {
    this.#onChange = onChange;
    this.#log = log;
  }

  /** Watches a folder, given by its real path, unless it is watched already. */
  add(folder: string, scope: WatchScope): void {
    if (this.#closed || this.#isCovered(folder)) return;
    const known = this.#watches.get(folder);
    if (known && !known.wanted) return;
    const paths = scope === "deep" ? undefined : scope.map((name) => join(folder, name));
    if (known && paths) return paths.forEach((path) => known.wanted!.add(path));

    if (known) this.#renew();
    else if (this.#watches.size >= MAX_WATCHES) {
      if (performance.now() - this.#clearedAt < MIN_CLEAR_INTERVAL_MS) return;
      this.#clearedAt = performance.now();
      this.#renew();
      this.#watches.clear();
    }
    const watch: Watch = { wanted: paths && new Set(paths) };
    this.#watches.set(folder, watch);
    if (!this.#renewing) this.#open(folder, watch);
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#settling);
    this.#watches.forEach(stop);
  }

  #isCovered(folder: string): boolean {
    const above = dirname(folder), watch = this.#watches.get(above);
    return above !== folder && (watch && !watch.wanted || this.#isCovered(above));
  }

  #open(folder: string, watch: Watch): void {
    watch.identity = identityOf(folder);
    watch.ended = this.#listen(folder, watch).catch((error) => {
      if (error instanceof Deno.errors.NotFound) return void this.#watches.delete(folder);
      this.#log.warn(`Cannot watch ${folder}, so edits there show only after cacheTime: ${error}`);
    });
  }

  async #listen(folder: string, watch: Watch): Promise<void> {
    const { wanted } = watch;
    watch.events = Deno.watchFs(folder, { recursive: !wanted });
    for await (const { kind, paths } of watch.events) {
      if (kind === "access" || this.#closed) continue;
      const matters = (path: string): boolean => !wanted || wanted.has(path) || path === folder;
      if (paths.length > 0 && !paths.some(matters)) continue;
      // A watch stays with its folder, so it does not hear of the one that takes its place.
      if (paths.some((path) => this.#replacesWatched(path))) this.#renew();
      this.#onChange(paths);
      this.#settle();
    }
  }

  #replacesWatched(path: string): boolean {
    return this.#watches.entries().some(([folder, { identity }]) =>
      path === folder || isWithin(path, folder) && identityOf(folder) !== identity
    );
  }

  #settle(): void {
    this.#settling ??= setTimeout(() => {
      this.#settling = undefined;
      this.#onChange([]);
    }, SETTLE_MS);
  }

  /**
   * Closes all watches and opens them again. In the runtime, closing one watch silences those that
   * overlap it, and so does opening one again before its close has finished.
   */
  async #renew(): Promise<void> {
    if (this.#renewing) return;
    this.#renewing = true;
    await Promise.all([...this.#watches.values()].map(stop));
    await new Promise((resolve) => setTimeout(resolve));
    this.#renewing = false;
    if (this.#closed) return;
    for (const [folder, watch] of this.#watches) {
      if (this.#isCovered(folder)) this.#watches.delete(folder);
      else this.#open(folder, watch);
    }
    this.#settle();
  }
}

function stop(watch: Watch): Promise<void> | undefined {
  try {
    watch.events?.close();
  } catch { /* It has ended by itself. */ }
  return watch.ended;
}

/** Tells a folder from another that takes its place, even one that is given the same inode. */
export function identityOf(folder: string): string | undefined {
  try {
    const { ino, birthtime } = Deno.statSync(folder);
    return `${ino} ${birthtime?.getTime()}`;
  } catch {
    return undefined;
  }
}
