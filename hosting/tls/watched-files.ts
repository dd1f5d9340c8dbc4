import { messageOf } from "../../engine/util/text.ts";
import type { Logger } from "../../site/errors/logger.ts";
import type { LastGood } from "../last-good.ts";

/** What all watched files of one server share. */
export interface WatchContext {
  log: Logger;
  lastGood: LastGood;
  /** Keeps the sites from serving this file. Called on each change, as a symlink may have moved. */
  withhold(path: string): void;
}

/**
 * A value that is read from some files, and read again when they change.
 *
 * Each `refresh` finds the files unchanged, changing (different from the last poll), or settled
 * (as at the last poll, but not yet loaded). Only settled files are read, because a half-written
 * certificate chain can look valid. `value` is always the last version that loaded without error.
 */
export class WatchedFiles<T> {
  value: T | undefined;
  readonly #paths: string[];
  readonly #read: () => T;
  readonly #context: WatchContext;
  /** The files' inodes, sizes and times at the last poll, and when `value` was read. */
  #polledState = "";
  #loadedState: string | undefined;
  #lastError = "";

  constructor(paths: (string | undefined)[], read: () => T, context: WatchContext) {
    this.#paths = paths.filter((path) => path !== undefined);
    this.#read = read;
    this.#context = context;
    this.#poll();
  }

  /** Reads the files, and throws their fault. */
  load(): void {
    try {
      this.value = this.#read();
    } catch (error) {
      this.#lastError = `${this.#polledState} ${messageOf(error)}`;
      throw error;
    }
    this.#loadedState = this.#polledState;
  }

  /** Polls the files, and loads them if they have settled. True while they are still changing. */
  refresh(): boolean {
    if (this.#poll()) return true;
    if (this.#polledState === this.#loadedState) return false;
    const { log } = this.#context, previous = this.#lastError;
    try {
      this.load();
      log.info(`Reloaded ${this.#paths[0]}`);
    } catch (error) {
      const kept = this.value === undefined ? "" : ". The last good version stays in force";
      if (this.#lastError !== previous) log.error(messageOf(error) + kept);
    }
    return false;
  }

  #poll(): boolean {
    const state = this.#paths.map(stateOf).join();
    if (state === this.#polledState) return false;
    this.#polledState = state;
    for (const path of this.#paths) this.#context.withhold(path);
    return true;
  }
}

/** Follows symlinks, so that one which is repointed shows as a change. */
function stateOf(path: string): string {
  try {
    const { ino, size, mtime, ctime } = Deno.statSync(path);
    return `${ino} ${size} ${mtime?.getTime()} ${ctime?.getTime()}`;
  } catch {
    return "unreachable";
  }
}
