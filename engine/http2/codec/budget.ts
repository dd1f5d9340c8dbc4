import { ConnectionError, ErrorCode } from "./errors.ts";

/** The time, in ms, in which an empty budget fills up by itself. */
const REFILL_TIME_MS = 30_000;

/**
 * A token bucket against frame floods. Resets and frames that carry no message or content take
 * tokens; finished streams, content and time put them back. When it is empty the connection ends.
 */
export class FrameBudget {
  readonly #size: number;
  #left: number;

  constructor(size: number) {
    this.#size = this.#left = size;
  }

  /** `what` names the frames in the error. */
  spend(what: string, cost = 1): void {
    if ((this.#left -= cost) >= 0) return;
    const cause = `${what} have used up frameBudget (${this.#size})`;
    throw new ConnectionError(ErrorCode.ENHANCE_YOUR_CALM, cause);
  }

  earn(amount: number): void {
    this.#left = Math.min(this.#left + amount, this.#size);
  }

  earnForContent(bytes: number): void {
    this.earn(bytes / 4096);
  }

  earnForTime(ms: number): void {
    this.earn(this.#size * ms / REFILL_TIME_MS);
  }
}
