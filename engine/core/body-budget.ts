import { countDropped } from "../runtime/ballast.ts";
import { clientOf } from "../transport/address.ts";
import { Clock } from "../transport/clock.ts";
import { HttpError } from "./errors.ts";
import type { Limits } from "./limits.ts";

/** What a body may hold without asking. Any connection buffers this much, read or not. */
export const FREE_BYTES = 64 * 1024;
/** The most that one body may have of the pool for small ones. */
const MAX_SMALL_BYTES = 1024 * 1024;
/** In that pool, a body gets room for this many times what it has sent. */
const GROWTH = 4;
/** The time over which a sender's pace is judged, unless those who wait would give up first. */
const PACE_WINDOW_MS = 2000;
const RETRY_AFTER_SECONDS = 5;
/** So many may wait, however small the budget. A larger one has a place for each `FREE_BYTES`. */
const MIN_QUEUE_LENGTH = 256;

/** Whoever collects a body in memory. */
export interface Gatherer {
  /** The declared length, or -1. */
  readonly length: number;
  readonly received: number;
  /** Its claim has grown. */
  wake(): void;
  /** It gets no more room, and must drop what it has. */
  fail(error: Error): void;
}

/** The response that keeps a body in memory once that has arrived. */
export interface Keeper {
  readonly state: "waiting" | "sending" | "done";
  readonly congested: boolean;
  /** Drops the response, with all of it that is queued. */
  evict(error: Error): void;
}

/** What a claim is waiting for. */
interface Wish {
  /** Room that would do for now. */
  step: number;
  /** Room for all that may come. */
  whole: number;
  declared: boolean;
  since: number;
}

/**
 * The memory that one request holds whole. Several gatherers may share it, as the clones of a
 * `Request` do, and it is then as large as the largest needs.
 *
 * It is empty, small or reserved, by the pool that `size` is counted in. It is arriving while it has
 * gatherers, and only then can it wait. `release` makes it empty again, and
 * `close` for good: what is read after the response is no longer counted.
 */
export class Claim {
  readonly client: string;
  readonly gatherers = new Set<Gatherer>();
  size = 0;
  reserved = false;
  /** Why it was failed, if it was. */
  failure: HttpError | undefined;
  /** When its pace was last judged, and what had come by then. */
  mark: { at: number; received: number } | undefined;
  /** The time that it has spent waiting so far, in ms. */
  waited = 0;
  /** When it last stopped arriving, by `performance.now`. */
  settledAt = 0;
  readonly keeper: Keeper | undefined;
  readonly #budget: BodyBudget;
  #kept = 0;
  #closed = false;

  constructor(budget: BodyBudget, address: string, keeper?: Keeper) {
    this.keeper = keeper;
    this.#budget = budget;
    this.client = clientOf(address);
  }

  get received(): number {
    return this.gatherers.values().reduce((sum, { received }) => sum + received, 0);
  }

  /**
   * Asks for room for a body that has `held` bytes and may grow to `most`, and gives the room that
   * it has now. If that is less than `held`, the gatherer must stop until it is woken or failed.
   */
  ask(gatherer: Gatherer, held: number, most: number): number {
    if (held <= FREE_BYTES) return FREE_BYTES;
    if (this.#closed) return most;
    this.gatherers.add(gatherer);
    if (held > this.size) {
      const declared = gatherer.length >= held, whole = declared ? gatherer.length : most;
      this.#budget.request(this, Math.min(held * GROWTH, whole), whole, declared);
    }
    return Math.max(this.size, FREE_BYTES);
  }

  /** Tells that a gatherer has stopped with `held` bytes. From then on, just those are counted. */
  settle(gatherer: Gatherer, held: number): void {
    this.gatherers.delete(gatherer);
    if (this.#closed) return;
    this.settledAt = performance.now();
    this.#kept = Math.max(this.#kept, held);
    if (this.gatherers.size === 0) this.#budget.settle(this, this.#kept);
  }

  /** Gives all room back. Gatherers that have not settled are failed with `error`, if it is given. */
  release(error?: Error): void {
    countDropped(Math.max(this.#kept, this.received));
    const gatherers = [...this.gatherers];
    this.gatherers.clear();
    this.#kept = this.waited = 0;
    this.#budget.settle(this, 0);
    for (const gatherer of gatherers) {
      if (error) gatherer.fail(error);
      else gatherer.wake();
    }
  }

  close(): void {
    this.#closed = true;
    this.release();
  }
}

/**
 * Shares `bodyBudget` among the bodies that are held whole, for any number of listeners.
 *
 * One half is the pool for small bodies and the starts of large ones. Room in it follows what has
 * been sent, so a length that is only declared takes none. In the other, a body reserves all that it
 * may need at once and never waits again, so bodies that are partly in cannot block each other.
 * A lone reservation may exceed its pool, which lets a body larger than the budget through.
 *
 * A claim that finds no room waits, and is failed after half of `stallTimeout`. While any waits,
 * the clock runs, and room is taken from senders that are too slow and responses that last too long.
 */
export class BodyBudget {
  readonly #total: number;
  readonly #stallTimeout: number;
  readonly #patience: number;
  readonly #paceWindow: number;
  readonly #clock: Clock;
  readonly #holders = new Set<Claim>();
  /** In the order of arrival. */
  readonly #waiting = new Map<Claim, Wish>();
  /** The number of reservations that each client has. */
  readonly #reservations = new Map<string, number>();
  #small = 0;
  #reserved = 0;

  constructor({ bodyBudget, stallTimeout, handlerTimeout }: Required<Limits>) {
    this.#total = bodyBudget;
    this.#stallTimeout = stallTimeout;
    // The wait must end before either deadline blames the client or the handler for it.
    this.#patience = Math.min(stallTimeout, handlerTimeout) / 2;
    this.#paceWindow = Math.min(PACE_WINDOW_MS, this.#patience / 2);
    this.#clock = new Clock(this.#paceWindow, { unref: true });
  }

  /** Whether a body that arrives may have to wait. */
  get scarce(): boolean {
    return this.#waiting.size > 0 || this.#small + this.#reserved > this.#total / 2;
  }

  /** For `Claim`: grows it now, or when its turn comes. */
  request(claim: Claim, step: number, whole: number, declared: boolean): void {
    if (this.#waiting.has(claim)) return;
    const wish = { step, whole, declared, since: this.#clock.now - claim.waited };
    if (claim.reserved) return this.#resize(claim, whole, true);
    if (this.#fitsSmall(claim, wish)) return this.#resize(claim, step, false);
    if (this.#waiting.size >= Math.max(MIN_QUEUE_LENGTH, this.#total / FREE_BYTES)) {
      return this.#refuse(claim, "Too many bodies are waiting for");
    }
    this.#waiting.set(claim, wish);
    this.#clock.add(this);
    this.#reserveInTurn();
  }

  /** For `Claim`: it has stopped arriving, and holds `size`, which one read may have overshot. */
  settle(claim: Claim, size: number): void {
    if (!this.#waiting.delete(claim) && size === claim.size) return;
    this.#resize(claim, size, size > this.#maxSmall);
    for (const [other, wish] of this.#waiting) {
      if (this.#fitsSmall(other, wish)) this.#grant(other, wish.step, false);
    }
    this.#reserveInTurn();
  }

  tick(): void {
    this.#failSlowSenders();
    this.#evictLongResponses();
    for (const [claim, { since }] of this.#waiting) {
      if (!this.#clock.passed(since, this.#patience)) continue;
      this.#refuse(claim, `The body waited ${this.#patience} ms for room in`);
    }
  }

  get #maxSmall(): number {
    return Math.min(MAX_SMALL_BYTES, this.#total / 16);
  }

  /** The likelier a body is to stay small, the more of the pool it may use. */
  #fitsSmall(claim: Claim, { step, whole, declared }: Wish): boolean {
    const share = whole <= this.#maxSmall ? 1 : declared ? 1 / 4 : 1 / 2;
    return step <= this.#maxSmall && this.#small - claim.size + step <= share * this.#total / 2;
  }

  #reserveInTurn(): void {
    for (let claim; (claim = this.#nextInTurn());) {
      const { whole } = this.#waiting.get(claim)!;
      if (this.#reserved > 0 && this.#reserved + whole > this.#total / 2) return;
      this.#grant(claim, whole, true);
    }
    this.#clock.delete(this);
  }

  /** The earliest of those whose client has the fewest reservations, so that none can take all. */
  #nextInTurn(): Claim | undefined {
    let next: Claim | undefined, fewest = Infinity;
    for (const claim of this.#waiting.keys()) {
      const count = this.#reservations.get(claim.client) ?? 0;
      if (count === 0) return claim;
      if (count < fewest) [next, fewest] = [claim, count];
    }
    return next;
  }

  #grant(claim: Claim, size: number, reserved: boolean): void {
    claim.waited = this.#clock.now - this.#waiting.get(claim)!.since;
    this.#waiting.delete(claim);
    this.#resize(claim, size, reserved);
    for (const gatherer of claim.gatherers) gatherer.wake();
  }

  #resize(claim: Claim, size: number, reserved: boolean): void {
    this.#count(claim, -1);
    // A `maxBody` of Infinity must not get into the sums.
    Object.assign(claim, { size: Math.min(size, 2 ** 40), reserved, mark: undefined });
    this.#count(claim, 1);
    if (size > 0) this.#holders.add(claim);
    else this.#holders.delete(claim);
  }

  #count({ size, reserved, client }: Claim, sign: 1 | -1): void {
    if (!reserved) return void (this.#small += sign * size);
    this.#reserved += sign * size;
    const count = (this.#reservations.get(client) ?? 0) + sign;
    if (count > 0) this.#reservations.set(client, count);
    else this.#reservations.delete(client);
  }

  /** Fails those who would not fill their room within `stallTimeout`, slowest first, as needed. */
  #failSlowSenders(): void {
    const { now } = this.#clock, slow: { claim: Claim; pace: number }[] = [];
    for (const claim of this.#holders) {
      if (claim.gatherers.size === 0 || this.#waiting.has(claim)) continue;
      const { received } = claim, mark = claim.mark ??= { at: now, received };
      if (!this.#clock.passed(mark.at, this.#paceWindow)) continue;
      claim.mark = { at: now, received };
      // One that is nearly in may be slower, but not so slow that it never ends.
      const rest = Math.max(claim.size - received, claim.size / 8);
      // A very large body is held to the pace of a usual one, not to one that no link has.
      const due = Math.min(rest, this.#total / 8) * (now - mark.at) / this.#stallTimeout;
      const pace = (received - mark.received) / due;
      if (pace < 1) slow.push({ claim, pace });
    }
    for (const { claim } of slow.sort((a, b) => a.pace - b.pace)) {
      if (this.#isWanted(claim)) {
        this.#refuse(claim, "The body came too slowly while others waited for");
      }
    }
  }

  /** Without this, a few event streams or slow readers could keep all the room for ever. */
  #evictLongResponses(): void {
    const now = performance.now();
    for (const claim of this.#holders) {
      const { keeper, gatherers, settledAt } = claim;
      if (!keeper || keeper.state === "waiting" || gatherers.size > 0) continue;
      const allowed = keeper.congested ? this.#patience / 2 : this.#stallTimeout;
      if (now - settledAt < allowed || !this.#isWanted(claim)) continue;
      keeper.evict(this.#error("The response kept its request's body while others waited for"));
    }
  }

  /** Whether its room is of use to any claim that waits. */
  #isWanted({ reserved }: Claim): boolean {
    return this.#waiting.values().some(({ whole }) => reserved || whole <= this.#maxSmall);
  }

  #refuse(claim: Claim, cause: string): void {
    claim.release(claim.failure = this.#error(cause));
  }

  /** `cause` is the message up to the budget's name. */
  #error(cause: string): HttpError {
    return new HttpError(503, `${cause} bodyBudget (${this.#total} bytes)`, {
      headers: { "retry-after": String(RETRY_AFTER_SECONDS) },
    });
  }
}
