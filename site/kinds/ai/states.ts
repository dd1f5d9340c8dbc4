import type { Fields } from "../../../engine/core/fields.ts";
import { bare } from "../../../engine/util/records.ts";
import { describeFault } from "../../errors/locate.ts";
import type { Logger } from "../../errors/logger.ts";
import type { StoreBackend } from "../../store/backend.ts";
import { takeLease } from "../../store/lease.ts";

/** A generation that went well, with the headers that its file asked for at the time. */
export interface Page {
  readonly text: string;
  readonly fields: Fields;
  /** Tells generations apart, even where their texts are the same. */
  readonly id?: string;
}

/** All that is remembered of one file. It is plain JSON, and its times are in ms since 1970. */
export interface PageState {
  /** The version of the file that `usesLeft` and `pause` are about. */
  readonly version: string;
  /** The last good page, which may come from an earlier version. */
  readonly page?: Page;
  /** How many more requests the page answers; null for all of them. */
  readonly usesLeft: number | null;
  /** When the generations of the last hour began. Kept only under `maxPerHour`. */
  readonly started: readonly number[];
  readonly pause?: { readonly until: number; readonly failures: number };
}

/** A new state, and what to tell the caller. Without `state`, nothing is to be written. */
export interface Change<T> {
  readonly state?: PageState;
  readonly result: T;
}

/** How long a lease outlives a worker that died with it. */
const LEASE_MS = 6000;
const SPACE = "ai";

/**
 * Keeps the states of pages in the store. While that fails, each worker goes on from its own copy,
 * and writes it back afterwards.
 */
export class PageStates {
  readonly #backend: StoreBackend;
  readonly #log: Logger;
  /** `ahead` marks a state that the store has missed. */
  readonly #copies = new Map<string, { state: PageState; ahead: boolean }>();
  readonly #updates = new Map<string, Promise<unknown>>();
  readonly #leases = new Set<Disposable>();
  #failing = false;
  #closed = false;

  constructor(backend: StoreBackend, log: Logger) {
    this.#backend = backend;
    this.#log = log;
  }

  /** Reads and writes a state as one step. `change` is pure, as it may be run again. */
  update<T>(key: string, change: (state: PageState | undefined) => Change<T>): Promise<T> {
    // One at a time for each key, or in a burst nearly every swap would fail and be retried.
    const update = Promise.resolve(this.#updates.get(key)).then(() => this.#update(key, change));
    this.#updates.set(key, update.catch(() => {}));
    return update;
  }

  /** The right to generate, unless another has it. Without a store, everyone does. */
  async lease(id: string): Promise<Disposable | undefined> {
    const held = await takeLease(
      (...swap) => this.#backend.swap(SPACE, `lease:${id}`, ...swap).catch(() => true),
      crypto.randomUUID(),
      LEASE_MS,
    );
    if (!held) return undefined;
    // Releasing is not awaited, so that a slow store delays no page.
    const lease = {
      [Symbol.dispose]: (): void => {
        if (this.#leases.delete(lease)) held[Symbol.asyncDispose]();
      },
    };
    this.#leases.add(lease);
    return lease;
  }

  isLeased(id: string): Promise<boolean> {
    return this.#backend.get(SPACE, `lease:${id}`).then(Boolean, () => false);
  }

  /** From now on nothing is stored, so that a generation cut by the shutdown pauses no other worker. */
  close(): void {
    this.#closed = true;
    for (const lease of this.#leases) lease[Symbol.dispose]();
  }

  async #update<T>(key: string, change: (state: PageState | undefined) => Change<T>): Promise<T> {
    try {
      while (!this.#closed) {
        const text = await this.#backend.get(SPACE, `page:${key}`), copy = this.#copies.get(key);
        const missed = copy !== undefined && (copy.ahead || text === undefined);
        const known: PageState | undefined = missed ? copy.state : parseState(text);
        const { state = known, result } = change(known);
        if (!state) return result;
        if (missed || state !== known) {
          if (known) this.#copies.set(key, { state: known, ahead: missed });
          if (!await this.#backend.swap(SPACE, `page:${key}`, text, JSON.stringify(state))) {
            continue;
          }
          this.#failing = false;
        }
        this.#copies.set(key, { state, ahead: false });
        return result;
      }
    } catch (error) {
      if (!this.#failing) this.#log.warn(`AI pages go on from memory: ${describeFault(error)}`);
      this.#failing = true;
    }
    const { state, result } = change(this.#copies.get(key)?.state);
    if (state) this.#copies.set(key, { state, ahead: true });
    return result;
  }
}

function parseState(text: string | undefined): PageState | undefined {
  const state: PageState | null = JSON.parse(text ?? "null");
  return state ? bare(state) : undefined;
}
