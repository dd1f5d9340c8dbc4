import { ByteCollector } from "../util/bytes.ts";
import { type Claim, FREE_BYTES, type Gatherer } from "./body-budget.ts";
import type { Fields } from "./fields.ts";

/** Bytes held for a reader who has not asked yet, before the sender is made to wait. */
const HIGH_WATER_BYTES = FREE_BYTES;

/** The request on whose account a body is held whole. */
export interface Claimant {
  readonly claim: Claim;
}

/**
 * A message body on its way from a protocol, which pushes, to one reader, who pulls.
 *
 * It is arriving until `end` makes it complete or `fail` makes it failed. A complete body stays
 * readable, and a failed one holds no bytes. `push` never refuses: the protocol has to stop reading
 * while `hasRoom` is false.
 */
export class IncomingBody implements Gatherer {
  /** The declared length, or -1. */
  readonly length: number;
  /** The number of bytes that have arrived. */
  received = 0;
  complete = false;
  /** Whether anyone has asked for bytes. */
  wanted = false;
  trailers: Fields | undefined;
  readonly #held = new ByteCollector();
  readonly #onDemand: () => void;
  readonly #claimant: Claimant | undefined;
  #maxHeld = HIGH_WATER_BYTES;
  #gathering = false;
  /** The claim for a start that proved too large to hold whole, until a reader has taken that. */
  #overflow: Claim | undefined;
  #error: Error | undefined;
  #change: PromiseWithResolvers<void> | undefined;

  /** `onDemand` tells the protocol to look at `hasRoom` again. */
  constructor(length: number, onDemand: () => void, claimant?: Claimant) {
    this.#claimant = claimant;
    this.length = length;
    this.#onDemand = onDemand;
  }

  /** Whether the sender may go on. */
  get hasRoom(): boolean {
    return this.#held.size <= this.#maxHeld;
  }

  /** How far the sender may run ahead. For a stream, that grows with what its reader has taken. */
  get allowance(): number {
    return this.#gathering
      ? this.#maxHeld - this.#held.size
      : 4 * Math.max(this.received, HIGH_WATER_BYTES);
  }

  /** The bytes that have arrived and are unread. */
  get held(): Uint8Array {
    return this.#held.peek();
  }

  push(bytes: Uint8Array): void {
    this.received += bytes.length;
    if (this.#error) return;
    this.#held.add(bytes);
    this.wake();
  }

  end(trailers?: Fields): void {
    this.complete = true;
    this.trailers = trailers;
    this.wake();
  }

  /** Makes reads fail, and drops what comes from now on. A complete body stays readable. */
  fail(error: Error): void {
    if (this.complete || this.#error) return;
    this.#error = error;
    this.#held.take();
    this.wake();
  }

  /** All that has arrived, as soon as there is any; null at the end. */
  async read(): Promise<Uint8Array | null> {
    this.#maxHeld = HIGH_WATER_BYTES;
    this.#gathering = false;
    while (this.#held.size === 0) {
      this.#overflow?.release();
      this.#overflow = undefined;
      if (this.#error) throw this.#error;
      if (this.complete) return null;
      await this.#demand();
    }
    const bytes = this.#held.take();
    if (!this.complete) this.#onDemand();
    return bytes;
  }

  /**
   * Waits until the whole body is held, without reading it. False if it is over `most` bytes. The
   * memory comes out of `bodyBudget`, and the body fails if that has none for it.
   */
  async gather(most: number, claimant = this.#claimant): Promise<boolean> {
    if (this.length > most) return false;
    const held = this.#held;
    let claim: Claim | undefined;
    try {
      while (held.size <= most) {
        this.#gathering = true;
        if (this.#error) throw this.#error;
        if (this.complete) return true;
        if (!this.hasRoom) {
          claim ??= claimant?.claim;
          this.#maxHeld = claim?.ask(this, held.size, most) ?? most;
          if (this.#error) throw this.#error;
          if (this.#maxHeld >= this.length) held.reserve(this.length - this.received + held.size);
        }
        await (this.hasRoom ? this.#demand() : this.#changed());
      }
      this.#overflow = claim;
      return false;
    } finally {
      // A body can be complete before it has had to ask.
      if (held.size > FREE_BYTES) claim ??= claimant?.claim;
      claim?.settle(this, held.size);
    }
  }

  /** Has whoever waits for this body look at it again. */
  wake(): void {
    this.#change?.resolve();
    this.#change = undefined;
  }

  #changed(): Promise<void> {
    return (this.#change ??= Promise.withResolvers()).promise;
  }

  #demand(): Promise<void> {
    const changed = this.#changed();
    this.wanted = true;
    this.#onDemand();
    return changed;
  }
}
