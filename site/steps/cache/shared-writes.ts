import { messageOf } from "../../../engine/util/text.ts";
import type { Logger } from "../../errors/logger.ts";
import type { StoreBackend } from "../../store/backend.ts";

/** The number is the version of the keys below, and of the way that URLs are given slots. */
const SPACE = "cache1";
/** A dead worker's mark lasts this long. A living one renews it well before. */
const MARK_TTL_MS = 60_000, RENEW_MS = 15_000;
/** How long it shows that a slot has been written to. */
const RECENT_MS = 10_000;
const VERSION_TTL_MS = 7 * 24 * 3600_000;
/** The time between two looks at whether the store is there. */
const TICK_MS = 200;
/** With more writes than this in a tick, a mark stays until the next, for other writes to use. */
const BUSY_WRITES = 20;

/** This worker's word in the store that it is writing to a slot. */
interface Mark {
  key: string;
  inUse: boolean;
  /** When the store took it. Undefined until then, and again after a failure. */
  placedAt?: number;
  /** The try that is under way. It never rejects. */
  placing?: Promise<void>;
}

/**
 * Tells workers and machines of each other's writes. The store has these keys for a slot:
 *
 *     SLOT recent      a write has ended lately
 *     SLOT version     a random text, which readers make and writers delete
 *     SLOT writing ID  a mark: one worker is writing
 *
 * A writer places its mark, then deletes the version, and only then runs. So a version that was
 * seen without a mark is seen again only if no write has run since. Every hit checks that.
 *
 * While the store is down, writes go ahead and there are no hits. A mark that could not be placed
 * is tried until it is. Copies from before an outage are not used after it, since the mark of a
 * write in between may still be on its way.
 */
export class SharedWrites {
  readonly #store: StoreBackend;
  readonly #log: Logger;
  readonly #marks = new Map<number, Mark>();
  readonly #removals = new Set<Promise<void>>();
  #timer: ReturnType<typeof setInterval> | undefined;
  #writesInTick = 0;
  #outages = 0;
  #isDown = false;
  /** Whether a version has been given out, so that an outage must not pass unnoticed. */
  #watches = false;
  #probing = false;
  #closed = false;

  constructor(store: StoreBackend, log: Logger) {
    this.#store = store;
    this.#log = log;
  }

  /** Marks a slot. Gives a promise if the write must wait for that. */
  begin(slot: number): Promise<void> | undefined {
    this.#startTicking();
    this.#writesInTick++;
    const mark = this.#marks.getOrInsertComputed(slot, () => ({
      key: `${slot} writing ${crypto.randomUUID()}`,
      inUse: true,
    }));
    mark.inUse = true;
    return isDue(mark) ? this.#place(slot, mark) : undefined;
  }

  /** This worker's last running write to the slot has ended. */
  end(slot: number): void {
    const mark = this.#marks.get(slot);
    if (!mark) return;
    mark.inUse = false;
    if (mark.placedAt !== undefined && this.#writesInTick <= BUSY_WRITES) this.#remove(slot, mark);
  }

  /**
   * A text that is the same until the next write to any of the slots begins. It is undefined while
   * one runs, or when the store cannot tell. For a read that began at `since`, by
   * `performance.now()`, it is also undefined if a write may have run since then.
   */
  async version(slots: number[], since?: number): Promise<string | undefined> {
    this.#startTicking();
    this.#watches = true;
    if (this.#isDown) return undefined;
    const outages = this.#outages;
    try {
      const all = await Promise.all(slots.map((slot) => this.#versionOf(slot, since)));
      return all.includes(undefined) ? undefined : `${outages} ${all}`;
    } catch (error) {
      this.#failed(error);
    }
  }

  /** The marks of writes that are still running are left to expire. */
  async close(): Promise<void> {
    this.#closed = true;
    clearInterval(this.#timer);
    for (const [slot, mark] of this.#marks) if (!mark.inUse) this.#remove(slot, mark);
    await Promise.all(this.#removals);
  }

  async #versionOf(slot: number, since: number | undefined): Promise<string | undefined> {
    const key = `${slot} version`;
    // A version that was just made is read back, since a write may have begun in between.
    for (let isNew = false;; isNew = true) {
      const found = new Map(await this.#store.list(SPACE, `${slot} `, 3));
      if (found.keys().some((name) => name.startsWith(`${slot} writing`))) return;
      const mayOverlap = since !== undefined &&
        (found.has(`${slot} recent`) || performance.now() - since >= RECENT_MS);
      if (mayOverlap) return;
      if (found.has(key) || isNew) return found.get(key);
      await this.#store.swap(SPACE, key, undefined, crypto.randomUUID(), VERSION_TTL_MS);
    }
  }

  #place(slot: number, mark: Mark): Promise<void> {
    const now = performance.now();
    return mark.placing ??= this.#store.set(SPACE, mark.key, "", MARK_TTL_MS)
      .then(() => this.#store.delete(SPACE, `${slot} version`))
      .then(() => void (mark.placedAt = now), (error) => {
        mark.placedAt = undefined;
        this.#failed(error);
      })
      .finally(() => mark.placing = undefined);
  }

  #remove(slot: number, mark: Mark): void {
    this.#marks.delete(slot);
    // If this fails, the mark stays until it expires, which costs only misses.
    const removal = Promise.resolve(mark.placing)
      .then(() => this.#store.set(SPACE, `${slot} recent`, "", RECENT_MS))
      .then(() => this.#store.delete(SPACE, mark.key))
      .catch((error) => this.#failed(error))
      .finally(() => this.#removals.delete(removal));
    this.#removals.add(removal);
  }

  #startTicking(): void {
    if (!this.#closed) this.#timer ??= setInterval(() => this.#tick(), TICK_MS);
  }

  #tick(): void {
    this.#writesInTick = 0;
    if (this.#watches || this.#isDown) this.#probe();
    if (this.#isDown) return;
    for (const [slot, mark] of this.#marks) {
      if (!mark.inUse && mark.placedAt !== undefined) this.#remove(slot, mark);
      else if (isDue(mark)) this.#place(slot, mark);
    }
  }

  #probe(): void {
    if (this.#probing) return;
    this.#probing = true;
    // A store that can be read but not written misses marks too.
    this.#store.swap(SPACE, "probe", undefined, "", RENEW_MS)
      .then(() => void (this.#isDown = false), (error) => this.#failed(error))
      .finally(() => this.#probing = false);
  }

  #failed(error: unknown): void {
    this.#outages++;
    if (this.#isDown || this.#closed) return;
    this.#isDown = true;
    this.#log.warn(`The response cache is off until the store is back: ${messageOf(error)}`);
  }
}

function isDue({ placedAt }: Mark): boolean {
  return placedAt === undefined || performance.now() - placedAt > RENEW_MS;
}
