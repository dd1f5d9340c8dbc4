import type { Logger } from "../options.ts";
import { type Reach, Watcher } from "./watcher.ts";

/**
 * Decides how long what was read from disk may be believed. Everything cached notes the epoch in
 * which it was last checked. Any change event, or `cacheTime` going by, starts a new epoch, and
 * each thing is then checked again when it is next used. So no event has to be understood.
 */
export class Freshness {
  epoch = 0;
  readonly #cacheTime: number;
  readonly #watcher: Watcher;
  readonly #listeners: ((paths: string[]) => void)[] = [];
  #expiresAt = 0;

  constructor(cacheTime: number, log: Logger) {
    this.#cacheTime = cacheTime;
    this.#watcher = new Watcher((paths) => {
      this.expire();
      for (const listener of this.#listeners) {
        try {
          listener(paths);
        } catch (error) {
          log.error(`Cannot act on a change to ${paths.join(", ") || "the files"}: ${error}`);
        }
      }
    }, log);
  }

  /** Called as each request begins. */
  tick(): void {
    const now = performance.now();
    if (now < this.#expiresAt) return;
    this.#expiresAt = now + this.#cacheTime;
    this.epoch++;
  }

  /** Starts a new epoch now. */
  expire(): void {
    this.epoch++;
  }

  /** Hears of each change event, once its epoch has begun. No paths means "look at everything". */
  onChange(listener: (paths: string[]) => void): void {
    this.#listeners.push(listener);
  }

  watch(folder: string, reach: Reach): void {
    this.#watcher.cover(folder, reach);
  }

  close(): void {
    this.#watcher.close();
  }
}

/** A value that is worked out at most once in an epoch. */
export class Fresh<T> {
  readonly #freshness: Freshness;
  readonly #compute: (earlier: T | undefined) => T;
  #epoch = -1;
  #value: T | undefined;

  constructor(freshness: Freshness, compute: (earlier: T | undefined) => T) {
    this.#freshness = freshness;
    this.#compute = compute;
  }

  get(): T {
    const { epoch } = this.#freshness;
    if (this.#epoch !== epoch) {
      this.#value = this.#compute(this.#value);
      this.#epoch = epoch;
    }
    return this.#value as T;
  }
}
