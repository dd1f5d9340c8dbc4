import { messageOf } from "../../engine/util/text.ts";
import type { Logger } from "../../site/core/options.ts";

/** What all sources of one server share. */
export interface Surroundings {
  log: Logger;
  /** Hears of each file whenever it may lead somewhere new. */
  withhold(path: string): void;
}

/** A value that is read from some files, and again when they change. A bad version is passed over. */
export class Source<T> {
  value: T | undefined;
  readonly #paths: string[];
  readonly #read: () => T;
  readonly #around: Surroundings;
  /** The state of the files at the last look, and when `value` was read. */
  #seen = "";
  #taken: string | undefined;
  #complaint = "";

  constructor(paths: (string | undefined)[], read: () => T, around: Surroundings) {
    this.#paths = paths.filter((path) => path !== undefined);
    this.#read = read;
    this.#around = around;
    this.#look();
  }

  /** Reads the files, and throws their fault. */
  load(): void {
    try {
      this.value = this.#read();
    } catch (error) {
      this.#complaint = `${this.#seen} ${messageOf(error)}`;
      throw error;
    }
    this.#taken = this.#seen;
  }

  /**
   * Takes a change once the files are as they were at the last look: a chain that is still being
   * written can look whole. Tells whether one is under way, and another look is due soon.
   */
  refresh(): boolean {
    if (this.#look()) return true;
    if (this.#seen === this.#taken) return false;
    const { log } = this.#around, earlier = this.#complaint;
    try {
      this.load();
      log.info(`Reloaded ${this.#paths[0]}`);
    } catch (error) {
      const kept = this.value === undefined ? "" : ". The last good version stays in force";
      if (this.#complaint !== earlier) log.error(messageOf(error) + kept);
    }
    return false;
  }

  #look(): boolean {
    const state = this.#paths.map(stateOf).join();
    if (state === this.#seen) return false;
    this.#seen = state;
    for (const path of this.#paths) this.#around.withhold(path);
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
