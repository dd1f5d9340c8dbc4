import { basename, dirname, sep } from "node:path";
import type { Exchange } from "../../engine/core/exchange.ts";
import { namesBelow } from "../../engine/files/paths.ts";
import { Lru } from "../../engine/util/lru.ts";
import type { Logger } from "../errors/logger.ts";
import { isBackupName, isHiddenName } from "../files/names.ts";

/** What open pages are told. With `styles`, nothing changed but stylesheets of those names. */
interface Change {
  time: number;
  styles?: string[];
}

/** One save is several events, and "save all" several saves, so a batch ends only at a pause. */
const QUIET_MS = 40, MAX_BATCH_MS = 2000;
/** Scratch files of Vim, sed and Chromium, then logs and databases. */
const NOT_EDITED = /^(?:4913|sed\w{6})$|\.(?:crswap|log|pid|lock|(?:db|sqlite3?)(?:-\w+)?)$/i;
const SOURCE = /\.(?:[cm]?[jt]sx?|html?|css|link|dyn(?:\.\w+)?)$/i;

/**
 * A file that changes within `soon` ms of a page view, more than `times` in a row, is taken to be
 * written by the page, and refreshing for it would loop. Pages seldom write source files, and
 * people save those often, so their limits are more lenient.
 */
const SELF_WRITTEN = { data: { soon: 2000, times: 2 }, source: { soon: 300, times: 8 } };
const MAX_REMEMBERED = 4096;

/** Picks the saves out of the file system's events. */
export class SaveDetector {
  /** When the last save was. A start counts as one, so that pages refresh after a restart. */
  latest: number = Date.now();
  readonly #root: string;
  readonly #log: Logger;
  readonly #announce: (change: Change) => void;
  /** Each path of this batch, with the time from the last view to its change. */
  readonly #batch = new Map<string, number>();
  readonly #writeCounts = new Lru<string, number>(MAX_REMEMBERED);
  readonly #views = new Set<Exchange>();
  #viewedAt = 0;
  #begunAt = 0;
  #lastEventAt = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(root: string, log: Logger, announce: (change: Change) => void) {
    this.#root = root;
    this.#log = log;
    this.#announce = announce;
  }

  /** Notes that a page is being made, or has just been. */
  viewed(exchange: Exchange): void {
    this.#viewedAt = Date.now();
    this.#views.add(exchange);
    this.#dropAnswered();
  }

  onFileEvent(paths: readonly string[]): void {
    this.#dropAnswered();
    const now = Date.now(), delay = this.#views.size > 0 ? 0 : now - this.#viewedAt;
    for (const path of paths.filter((path) => this.#isEdited(path))) {
      if (this.#batch.size === 0) this.#begunAt = now;
      this.#batch.set(path, delay);
      this.#lastEventAt = now;
      if (now - this.#begunAt > MAX_BATCH_MS) continue;
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#flush(), QUIET_MS);
    }
  }

  close(): void {
    clearTimeout(this.#timer);
  }

  #dropAnswered(): void {
    for (const view of this.#views) if (view.state !== "waiting") this.#views.delete(view);
  }

  #isEdited(path: string): boolean {
    const name = basename(path), names = namesBelow(this.#root, path) ?? [name];
    return !names.some(isHiddenName) && !isBackupName(name) && !NOT_EDITED.test(name);
  }

  #flush(): void {
    const counted = new Map<string, number>();
    const saved = [...this.#batch].filter(([path, delay]) =>
      !this.#isWrittenByPage(path, delay, counted)
    )
      .map(([path]) => path);
    for (const [key, count] of counted) this.#writeCounts.set(key, count, 1);
    this.#batch.clear();
    if (saved.length === 0) return;
    const time = this.latest = this.#lastEventAt;
    const names = saved.map((path) => basename(path).replace(/\.dyn(?=\.css$)/i, ""));
    this.#announce(
      names.every((name) => /\.css$/i.test(name)) ? { time, styles: names } : { time },
    );
  }

  #isWrittenByPage(path: string, delay: number, counted: Map<string, number>): boolean {
    const { soon, times } = SOURCE.test(path) ? SELF_WRITTEN.source : SELF_WRITTEN.data;
    // A page may write under a new name each time, so new names are counted by their folder.
    const isNew = this.#writeCounts.get(path) === undefined;
    const key = isNew ? `${dirname(path)}${sep}*${times}` : path;
    const count = delay > soon ? 0 : (this.#writeCounts.get(key) ?? 0) + 1;
    counted.set(path, Math.min(count, 1)).set(key, count);
    if (count === times + 1) {
      this.#log.info(`${path} changes with each view, so pages do not refresh for that`);
    }
    return count > times;
  }
}
