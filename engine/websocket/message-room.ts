import { type BodyBudget, Claim, FREE_BYTES, type Gatherer } from "../core/body-budget.ts";

/** What a `MessageRoom` tells its endpoint. */
interface Reader {
  resume(): void;
  fail(cause: string): void;
}

/**
 * Counts the message that one WebSocket is assembling against `bodyBudget`.
 *
 * While it is `waiting`, the endpoint must not read. A message gives its room back when it is whole.
 */
export class MessageRoom implements Gatherer {
  /** A message may always have another fragment. */
  readonly length = -1;
  received = 0;
  waiting = false;
  readonly #claim: Claim;
  readonly #reader: Reader;

  constructor(budget: BodyBudget, address: string, reader: Reader) {
    this.#claim = new Claim(budget, address);
    this.#reader = reader;
  }

  /** Tells how much of a message is held, which is 0 between messages, and how large it may get. */
  hold(size: number, most: number): void {
    if (size < this.received && this.received > FREE_BYTES) {
      // Settled first, so that the release does not wake it.
      this.#claim.settle(this, this.received);
      this.#claim.release();
    }
    this.received = size;
    this.waiting = size > this.#claim.ask(this, size, Math.max(size, most));
  }

  wake(): void {
    this.waiting = false;
    queueMicrotask(() => this.#reader.resume());
  }

  fail(error: Error): void {
    queueMicrotask(() => this.#reader.fail(error.message));
  }
}
