import { basename, dirname, resolve } from "node:path";
import { unlessMissing } from "../../engine/files/stat.ts";
import type { Logger } from "../errors/logger.ts";
import { symlinksOn } from "./symlinks.ts";
import { Watcher, type WatchScope } from "./watcher.ts";

/**
 * Decides how long what was read from disk may be believed. Everything cached notes the epoch in
 * which it was last checked. Any change event, or `cacheTime` going by, starts a new epoch, and
 * each thing is then checked again when it is next used. So nothing depends on what an event says.
 */
export class ChangeTracker {
  epoch = 0;
  readonly #cacheTime: number;
  readonly #watcher: Watcher;
  readonly #listeners: ((paths: string[]) => void)[] = [];
  #beganAt = 0;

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
    // `Date.now` is cheaper than `performance.now`. If the clock jumps, an epoch only ends early.
    const now = Date.now();
    if (now >= this.#beganAt && now < this.#beganAt + this.#cacheTime) return;
    this.#beganAt = now;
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

  /** Hears shortly after each burst of changes, when a save of several steps is likely done. */
  onSettled(listener: () => void): void {
    this.onChange((paths) => paths.length === 0 && listener());
  }

  /** The real path, if there is one. Watches the symlinks on the way, or the missing name. */
  follow(path: string): string | undefined {
    const real = unlessMissing(() => Deno.realPathSync(path));
    if (real === path) return real;
    for (const [folder, name] of symlinksOn(resolve(path))) this.watch(folder, [name]);
    return real;
  }

  /** Watches one file, or a folder's being replaced, given by its real path. */
  watchName(path: string): void {
    this.watch(dirname(path), [basename(path)]);
  }

  watch(folder: string, scope: WatchScope): void {
    this.#watcher.add(folder, scope);
  }

  close(): void {
    this.#watcher.close();
  }
}

/** A value that is worked out at most once in an epoch. */
export class PerEpoch<T> {
  readonly #changes: ChangeTracker;
  readonly #compute: (earlier: T | undefined) => T;
  #epoch = -1;
  #value: T | undefined;

  constructor(changes: ChangeTracker, compute: (earlier: T | undefined) => T) {
    this.#changes = changes;
    this.#compute = compute;
  }

  get(): T {
    const { epoch } = this.#changes;
    if (this.#epoch !== epoch) {
      this.#value = this.#compute(this.#value);
      this.#epoch = epoch;
    }
    return this.#value as T;
  }
}
