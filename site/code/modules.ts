import { describeFault } from "../faults.ts";
import type { SiteFile } from "../lookup/site-file.ts";
import type { Logger } from "../options.ts";
import type { ModuleGraph, Version } from "./graph.ts";
import { type Instance, loadInstance } from "./instance.ts";

/** The versions of one file, over time. */
interface Slot {
  /** The path by which it was first asked for, with symlinks left as they are. */
  readonly reachedBy: string;
  version?: Version;
  loaded?: Instance | Promise<Instance>;
  /** The newest version that loaded, and whether its `dispose` is still to be called. */
  last?: Instance;
  live: boolean;
  failures: number;
  /** When a version that failed to load is given another try. */
  retryAt: number;
}

/** A `dispose` that hangs must not hold up its successor or the server's end. */
const DISPOSE_TIME = 3000;
/** The first pause before a failed load is tried again. It doubles, as each try costs memory. */
const RETRY_PAUSE = 2000;

/** Holds the running version of each module, and replaces it when it has changed. */
export class Modules {
  readonly #slots = new Map<string, Slot>();
  readonly #graph: ModuleGraph;
  readonly #log: Logger;

  constructor(graph: ModuleGraph, log: Logger) {
    this.#graph = graph;
    this.#log = log;
  }

  instance({ path: reachedBy, facts: { path } }: SiteFile): Instance | Promise<Instance> {
    const slot = this.#slots.getOrInsertComputed(path, () => this.#slotFor(reachedBy));
    // What failed may have been a database that was down, so an edit is not the only cure.
    if (slot.retryAt !== Infinity && Date.now() > slot.retryAt) this.#graph.retire(slot.version!);
    const version = this.#graph.version(path);
    if (slot.version !== version) {
      slot.version = version;
      slot.retryAt = Infinity;
      slot.loaded = this.#replace(slot, version);
    }
    return slot.loaded!;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#slots.values()].map((slot) => this.#dispose(slot)));
  }

  /** When a symlink is repointed, the file that it now leads to succeeds the one before. */
  #slotFor(reachedBy: string): Slot {
    for (const [path, slot] of this.#slots) {
      if (slot.reachedBy !== reachedBy) continue;
      this.#slots.delete(path);
      this.#graph.retire(slot.version!);
      return slot;
    }
    return { reachedBy, live: false, failures: 0, retryAt: Infinity };
  }

  async #replace(slot: Slot, version: Version): Promise<Instance> {
    // The old version goes first, so that the new one finds its ports and locks free.
    await this.#dispose(slot);
    try {
      const instance = await loadInstance(version, slot.last?.exports);
      if (slot.version === version) {
        Object.assign(slot, { loaded: instance, last: instance, live: true, failures: 0 });
      } else {
        // Replaced while it was loading. It still answers the requests that waited for it.
        setTimeout(() => this.#dispose({ last: instance, live: true }), DISPOSE_TIME);
      }
      return instance;
    } catch (error) {
      if (slot.version === version) slot.retryAt = Date.now() + RETRY_PAUSE * 2 ** slot.failures++;
      throw error;
    }
  }

  async #dispose(slot: Pick<Slot, "last" | "live">): Promise<void> {
    const { last, live } = slot;
    slot.live = false;
    if (!live || typeof last?.exports.dispose !== "function") return;
    let timer: ReturnType<typeof setTimeout> | undefined;
    const late = new Promise((_, reject) => {
      timer = setTimeout(reject, DISPOSE_TIME, new Error(`It took over ${DISPOSE_TIME} ms`));
    });
    try {
      await Promise.race([late, last.exports.dispose()]);
    } catch (error) {
      this.#log.error(`dispose failed: ${describeFault(error, last.version.path)}`);
    } finally {
      clearTimeout(timer);
    }
  }
}
