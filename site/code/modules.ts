import { dirname } from "node:path";
import { settlesWithin } from "../../engine/util/time.ts";
import { describeFault } from "../errors/locate.ts";
import type { Logger } from "../errors/logger.ts";
import type { SiteFile } from "../files/site-file.ts";
import { identityOf } from "../files/watcher.ts";
import type { ModuleGraph, Version } from "./graph.ts";
import { type Instance, loadInstance } from "./instance.ts";

/** The versions of one file, over time. */
interface Slot {
  /** Its real path, and the paths by which it was asked for, with symlinks left as they are. */
  path: string;
  readonly aliases: Set<string>;
  version?: Version;
  /** The identity of the folder that the version came from. */
  folder?: string;
  loaded?: Instance | Promise<Instance>;
  /** Whether a load is waiting for its turn. It will take whichever version is newest then. */
  queued: boolean;
  /** The newest version that loaded, and the call of its `dispose`, once that is made. */
  last?: Instance;
  disposed?: Promise<void>;
  failures: number;
  /** When a version that failed to load is given another try. */
  retryAt: number;
  /** The epoch in which the load that failed began. */
  failedIn?: number;
}

/** A load or a `dispose` that hangs must not hold up its successor or the server's end. */
const DISPOSE_TIMEOUT_MS = 3000;
/** The first pause before a failed load is tried again. It doubles, as each try costs memory. */
const FIRST_RETRY_MS = 2000;
/** A module that rewrites its own imports as it loads would otherwise never be done. */
const MAX_TORN_LOADS = 4;

/**
 * Holds the running version of each module, and replaces it when it has changed. Each file has a
 * slot, which is in one of these states:
 *
 * - queued: a replacement waits for the load before it, and for the old version's `dispose`;
 * - loading: `loaded` is a promise that requests share;
 * - running: `loaded` is the instance, so requests need not wait;
 * - failed: `loaded` is a rejected promise, until a file changes or `retryAt` has passed.
 *
 * A slot loads one version at a time, and disposes of the old one before it loads the new. The one
 * exception is a load that outlasts `DISPOSE_TIMEOUT_MS`, which is passed over.
 */
export class Modules {
  readonly #slots = new Map<string, Slot>();
  readonly #graph: ModuleGraph;
  readonly #log: Logger;

  constructor(graph: ModuleGraph, log: Logger) {
    this.#graph = graph;
    this.#log = log;
    graph.onSettled(() => this.#slots.forEach((slot) => this.#evictIfGone(slot)));
  }

  instance({ path: alias, stat: { path } }: SiteFile): Instance | Promise<Instance> {
    const slot = this.#slots.get(path) ?? this.#slotFor(alias, path);
    slot.aliases.add(alias);
    if (slot.queued) return slot.loaded!;
    // What failed may have been a database that was down, so it is also retried without an edit.
    const retry = slot.retryAt !== Infinity && Date.now() > slot.retryAt;
    if (retry) this.#graph.retry(slot.version!);
    const changed = slot.version !== this.#graph.version(path), { epoch } = this.#graph;
    if (changed) Object.assign(slot, { retryAt: Infinity, failures: retry ? slot.failures : 0 });
    // A failed load may not have revealed all its imports, so any change on disk earns a retry.
    // Importing the same version again costs no memory, and runs no code twice.
    if (changed || (slot.failedIn ?? epoch) !== epoch) {
      slot.failedIn = undefined;
      slot.queued = true;
      slot.loaded = this.#replace(slot);
    }
    return slot.loaded!;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#slots.values()].map(async (slot) => {
      await inTime(slot.loaded).catch(() => {});
      await this.#disposeLast(slot);
    }));
  }

  /** When a symlink is repointed, the file that it now leads to succeeds the one before. */
  #slotFor(alias: string, path: string): Slot {
    let slot = this.#slots.values().find((slot) =>
      slot.aliases.has(alias) && !this.#isReached(slot)
    );
    if (slot) {
      this.#slots.delete(slot.path);
      if (slot.version) this.#graph.retire(slot.version);
      slot.path = path;
    }
    slot ??= { path, aliases: new Set(), queued: false, failures: 0, retryAt: Infinity };
    this.#slots.set(path, slot);
    return slot;
  }

  #isReached({ aliases, path }: Slot): boolean {
    return aliases.values().some((alias) => this.#graph.follow(alias) === path);
  }

  /** Disposes of a deleted module now, since no request will come to trigger that. */
  #evictIfGone(slot: Slot): void {
    if (slot.disposed || slot.loaded !== slot.last) return;
    if (this.#isReached(slot) && identityOf(dirname(slot.path)) === slot.folder) return;
    this.#graph.retire(slot.version!);
    this.#disposeLast(slot);
  }

  async #replace(slot: Slot): Promise<Instance> {
    if (slot.loaded instanceof Promise) {
      // Wait for the previous load, then a tick, so that its waiting requests start before it goes.
      await inTime(slot.loaded).catch(() => {});
      await new Promise((resolve) => setTimeout(resolve));
    }
    // The old version goes first, so that the new one finds its ports and locks free.
    await this.#disposeLast(slot);
    slot.queued = false;
    for (let tries = 1;; tries++) {
      const version = slot.version = this.#graph.version(slot.path);
      slot.folder = identityOf(dirname(slot.path));
      const instance = await this.#load(slot, version), whole = this.#graph.accept(version);
      if (slot.version !== version) {
        // It took so long that it was passed over, but still answers the requests that waited.
        setTimeout(() => this.#dispose(instance), DISPOSE_TIMEOUT_MS);
        return instance;
      }
      if (whole || tries === MAX_TORN_LOADS) {
        Object.assign(slot, { last: instance, disposed: undefined, retryAt: Infinity });
        if (!slot.queued) slot.loaded = instance;
        // It may have been deleted while it loaded.
        setTimeout(() => this.#evictIfGone(slot));
        return instance;
      }
      await this.#dispose(instance);
    }
  }

  async #load(slot: Slot, version: Version): Promise<Instance> {
    // If the last version never ran `init`, hand on its predecessor's exports.
    const past = slot.last?.started === false ? slot.last.past : slot.last?.exports;
    const { epoch } = this.#graph;
    try {
      return await loadInstance(version, past, this.#graph);
    } catch (error) {
      if (slot.version !== version || slot.queued) throw error;
      this.#graph.watchNamed(error);
      // A lack of descriptors says nothing about the code, so the next request tries again.
      slot.failedIn = isOutOfDescriptors(error) ? epoch - 1 : epoch;
      if (slot.retryAt === Infinity) {
        slot.retryAt = Date.now() + FIRST_RETRY_MS * 2 ** slot.failures++;
      }
      throw error;
    }
  }

  #disposeLast(slot: Slot): Promise<void> | undefined {
    return slot.last && (slot.disposed ??= this.#dispose(slot.last));
  }

  async #dispose({ exports, version, lifetime }: Instance): Promise<void> {
    try {
      if (typeof exports.dispose === "function") await inTime(exports.dispose());
    } catch (error) {
      this.#log.error(`dispose failed: ${describeFault(error, version.path)}`);
    }
    lifetime.end();
  }
}

function isOutOfDescriptors(error: unknown): boolean {
  return error instanceof Error && "code" in error && /^E[MN]FILE$/.test(String(error.code));
}

async function inTime(work: unknown): Promise<void> {
  if (await settlesWithin(DISPOSE_TIMEOUT_MS, Promise.resolve(work))) return;
  throw new Error(`It took over ${DISPOSE_TIMEOUT_MS} ms`);
}
