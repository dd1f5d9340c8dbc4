import { dirname, join } from "node:path";
import { isWithin, namesBelow } from "../../engine/files/paths.ts";
import type { Logger } from "../errors/logger.ts";
import { isHiddenName } from "./names.ts";
import { WatchGroup } from "./watch-group.ts";

/** What to hear of in a folder: all below it but what hidden folders hold, or only some names. */
export type WatchScope = "deep" | readonly string[];

/** A folder that was asked for. */
interface Wish {
  deep: boolean;
  readonly paths: Set<string>;
  identity: string | undefined;
}

/** Linux needs a watch for each folder, so we choose them. Elsewhere one covers a whole tree. */
const BY_FOLDER = Deno.build.os === "linux";
/** Every event is compared with the folders that were asked for, so there must be few. */
const MAX_WISHES = 128;
/** How often all wishes may be given up to make room. Those still needed are made again. */
const MIN_CLEAR_INTERVAL_MS = 60_000;
const MAX_REMOVED = 1024;
/** Events in a folder that has just appeared can be lost, so all is looked at once more. */
const SETTLE_MS = 40;
/**
 * The runtime does not pass on that the kernel's queue has overflowed. A full queue yields far more
 * events than this, so the folders are all looked at again after so many.
 */
const EVENTS_PER_SURVEY = 2048;
/** How long upkeep may hold up requests at a time. */
const SLICE_MS = 4;
/** Upkeep rests this many times as long as it has worked, so a busy tree cannot keep it going. */
const REST_FACTOR = 4, MAX_REST_MS = 2000;

/**
 * Tells when anything in some folders changes. It is open, renewing (all watches are closed, and
 * wishes made meanwhile are only noted) or closed.
 *
 * Events only note what has to be done. One round of upkeep at a time does it, and ends by telling
 * of a change to everything, which covers whatever happened in a folder before it was watched.
 */
export class Watcher {
  readonly #wishes = new Map<string, Wish>();
  /** The folders within deep wishes, each with the identity that it had when it was found. */
  readonly #tree = new Map<string, string | undefined>();
  /** Folders that may be missing from the tree, or hold some that are. */
  readonly #unlisted = new Set<string>();
  /** Folders that are gone and still named in a watch. If one comes back, all must be renewed. */
  readonly #removed = new Set<string>();
  readonly #warned = new Set<string>();
  readonly #watches = new WatchGroup(
    (event) => this.#hear(event),
    (folder, error) => this.#cannotWatch(folder, error),
  );
  readonly #onChange: (paths: string[]) => void;
  readonly #log: Logger;
  #settling: ReturnType<typeof setTimeout> | undefined;
  #upkeep: ReturnType<typeof setTimeout> | undefined;
  #restUntil = 0;
  #clearedAt = -Infinity;
  #events = 0;
  #renewalDue = false;
  #renewing = false;
  #closed = false;

  constructor(onChange: (paths: string[]) => void, log: Logger) {
    this.#onChange = onChange;
    this.#log = log;
  }

  /** Watches a folder, given by its real path, unless it is watched already. */
  add(folder: string, scope: WatchScope): void {
    if (this.#closed) return;
    const known = this.#wishes.get(folder), deep = scope === "deep";
    if (known?.deep || this.#isCovered(folder)) return;
    if (!known && !this.#makeRoom()) return;
    const wish = known ?? { deep, paths: new Set(), identity: identityOf(folder) };
    this.#wishes.set(folder, wish);
    if (deep) wish.deep = true;
    else for (const name of scope) wish.paths.add(join(folder, name));
    if (this.#renewing || known && !deep) return;

    if (deep && BY_FOLDER) this.#watchNew([...this.#discover([folder])]);
    else if (known) this.#renewalDue = true;
    else this.#watches.open([folder], [], deep);
    if (this.#watches.isScattered) this.#renewalDue = true;
    this.#planUpkeep();
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#settling);
    clearTimeout(this.#upkeep);
    this.#watches.close();
  }

  #makeRoom(): boolean {
    if (this.#wishes.size < MAX_WISHES) return true;
    if (performance.now() - this.#clearedAt < MIN_CLEAR_INTERVAL_MS) return false;
    this.#clearedAt = performance.now();
    // Finding a tree's folders again would be slow, so trees stay while they are few.
    const trees = [...this.#wishes].filter(([, { deep }]) => deep);
    this.#wishes.clear();
    if (trees.length < MAX_WISHES / 2) trees.forEach((tree) => this.#wishes.set(...tree));
    return this.#renewalDue = true;
  }

  /** Whether all that happens in a folder is heard of, or soon will be. */
  #isCovered(folder: string): boolean {
    if (this.#tree.has(folder)) return true;
    return !BY_FOLDER && this.#isInDeepWish(folder);
  }

  #isInDeepWish(folder: string): boolean {
    return this.#wishes.entries().some(([top, { deep }]) =>
      deep && namesBelow(top, folder)?.some(isHiddenName) === false
    );
  }

  #hear({ kind, paths, flag }: Deno.FsEvent): void {
    if (this.#closed) return;
    if (flag === "rescan") this.#renewalDue = true;
    this.#events++;
    const wanted = kind === "access" || flag ? [] : paths.filter((path) => this.#isWanted(path));
    for (const path of wanted) this.#noteFolderChange(kind, path);
    this.#planUpkeep();
    if (wanted.length === 0 && !flag) return;
    this.#onChange(wanted);
    this.#settle();
  }

  #isWanted(path: string): boolean {
    const folder = dirname(path);
    return this.#isCovered(folder) || this.#wishes.has(path) ||
      this.#wishes.get(folder)?.paths.has(path) === true;
  }

  /** A watch stays with its folder, so it does not hear of the one that takes its place. */
  #noteFolderChange(kind: Deno.FsEvent["kind"], path: string): void {
    const wish = this.#wishes.get(path), inTree = this.#tree.has(path);
    if (kind === "remove" && inTree && !wish && !identityOf(path)) {
      this.#tree.delete(path);
      this.#removed.add(path);
      this.#renewalDue ||= this.#removed.size > MAX_REMOVED;
    } else if ((inTree || wish) && (kind === "remove" || kind === "rename")) {
      this.#renewalDue = true;
    } else if (BY_FOLDER && identityOf(path) && this.#isInDeepWish(path)) {
      this.#unlisted.add(path); // It is new, or a `chmod` may have opened it.
    }
    this.#renewalDue ||= this.#wishes.entries().some(([folder, { identity }]) =>
      isWithin(path, folder) && identityOf(folder) !== identity
    );
  }

  #settle(): void {
    this.#settling ??= setTimeout(() => {
      this.#settling = undefined;
      this.#onChange([]);
    }, SETTLE_MS);
  }

  #planUpkeep(): void {
    const isDue = this.#renewalDue || this.#unlisted.size > 0 || this.#events >= EVENTS_PER_SURVEY;
    if (!isDue || this.#closed) return;
    this.#upkeep ??= setTimeout(async () => {
      const began = performance.now();
      await this.#keepUp();
      const now = performance.now();
      this.#restUntil = now + Math.min((now - began) * REST_FACTOR, MAX_REST_MS);
      this.#upkeep = undefined;
      this.#planUpkeep();
    }, Math.max(this.#restUntil - performance.now(), 0));
  }

  async #keepUp(): Promise<void> {
    const surveys = this.#events >= EVENTS_PER_SURVEY;
    if (surveys) {
      this.#events = 0;
      await this.#inSlices(this.#survey());
    }
    const renews = this.#renewalDue;
    if (renews) await this.#renew();
    const listed = [...this.#unlisted];
    this.#unlisted.clear();
    const found = await this.#inSlices(this.#discover(listed));
    if (this.#closed) return;
    this.#watchNew(found);
    if (this.#watches.isScattered && !renews) this.#renewalDue = true;
    if (surveys || renews || found.some(Boolean)) this.#settle();
  }

  /** Looks for changes to folders of which no event may have told. */
  *#survey(): Generator<undefined> {
    for (const [folder, { identity }] of this.#wishes) {
      if (identityOf(folder) !== identity) this.#renewalDue = true;
    }
    for (const [folder, identity] of this.#tree) {
      if (identityOf(folder) !== identity) this.#renewalDue = true;
      this.#unlisted.add(folder);
      yield;
    }
  }

  /** Lists folders, and adds to the tree and yields all in and below them that it lacks. */
  *#discover(folders: string[]): Generator<string | undefined> {
    const queue = new Set(folders);
    for (const folder of queue) {
      const identity = identityOf(folder), isNew = !this.#tree.has(folder);
      try {
        for (const { name, isDirectory } of identity ? Deno.readDirSync(folder) : []) {
          const path = isDirectory && !isHiddenName(name) && join(folder, name);
          if (path && !this.#tree.has(path)) queue.add(path);
        }
      } catch (error) {
        this.#cannotWatch(folder, error);
        continue;
      }
      if (isNew && identity) this.#tree.set(folder, identity);
      yield isNew && identity ? folder : undefined;
    }
  }

  #watchNew(found: (string | undefined)[]): void {
    const folders = found.filter((folder) => folder !== undefined);
    if (folders.length > 0) this.#watches.open(folders, this.#watchableWishes());
    // A folder may have been made in one of them after it was listed, and before it was watched.
    for (const folder of folders) this.#unlisted.add(folder);
    this.#renewalDue ||= folders.some((folder) => this.#removed.has(folder));
  }

  #watchableWishes(): string[] {
    return [...this.#wishes.keys()].filter((folder) =>
      !this.#warned.has(folder) && identityOf(folder)
    );
  }

  /** Closes all watches, and opens them again for the folders that are there now. */
  async #renew(): Promise<void> {
    this.#renewalDue = false;
    this.#unlisted.clear(); // All that is still wanted is listed afterwards.
    await this.#inSlices(this.#prune());
    this.#renewing = true;
    await this.#watches.close();
    await new Promise((resolve) => setTimeout(resolve));
    this.#renewing = false;
    this.#removed.clear();
    if (this.#closed) return;
    const named: string[] = [], tops: string[] = [];
    for (const [folder, wish] of this.#wishes) {
      wish.identity = identityOf(folder);
      if (!wish.identity) this.#wishes.delete(folder);
      else if (wish.deep) tops.push(folder);
      else if (!this.#isCovered(folder)) named.push(folder);
    }
    this.#watches.open([...named, ...this.#tree.keys()], this.#watchableWishes());
    if (!BY_FOLDER) return this.#watches.open(tops, [], true);
    for (const folder of [...tops, ...this.#tree.keys()]) this.#unlisted.add(folder);
  }

  /** Takes out of the tree what is gone, replaced or no longer asked for. */
  *#prune(): Generator<undefined> {
    for (const [folder, identity] of this.#tree) {
      // A folder comes after its parent, so all below a folder that is taken out follow it.
      const isReached = this.#wishes.get(folder)?.deep || this.#tree.has(dirname(folder));
      if (!isReached || identityOf(folder) !== identity) this.#tree.delete(folder);
      yield;
    }
  }

  /** Runs long work, and lets requests in between its steps. */
  async #inSlices<T>(steps: Iterable<T>): Promise<T[]> {
    const results: T[] = [];
    let pauseAt = performance.now() + SLICE_MS;
    for (const result of steps) {
      results.push(result);
      if (performance.now() < pauseAt) continue;
      await new Promise((resolve) => setTimeout(resolve));
      if (this.#closed) break;
      pauseAt = performance.now() + SLICE_MS;
    }
    return results;
  }

  #cannotWatch(folder: string, error: unknown): void {
    if (error instanceof Deno.errors.NotFound || error instanceof Deno.errors.NotADirectory) {
      // It is asked for, or found, again if it comes back.
      this.#wishes.delete(folder);
      this.#tree.delete(folder);
      return;
    }
    if (error instanceof Deno.errors.PermissionDenied) this.#tree.delete(folder);
    if (this.#warned.has(folder)) return;
    this.#warned.add(folder);
    this.#log.warn(`Cannot watch ${folder}, so edits there show only after cacheTime: ${error}`);
  }
}

/**
 * Tells a folder from another that takes its place, even one that is given the same inode. What is
 * no folder has none.
 */
export function identityOf(folder: string): string | undefined {
  try {
    const { ino, birthtime, isDirectory } = Deno.lstatSync(folder);
    return isDirectory ? `${ino} ${birthtime?.getTime()}` : undefined;
  } catch {
    return undefined;
  }
}
