import { Code, ConnectionError } from "./errors.ts";

/** The time, in ms, in which an empty budget fills up by itself. */
const REFILL_TIME = 30_000;

/**
 * What a peer may still make us do for nothing. Resets and frames that carry no request or content
 * draw on it; finished responses, content and time pay it back.
 */
export class Budget {
  readonly #size: number;
  #left: number;

  constructor(size: number) {
    this.#size = this.#left = size;
  }

  /** `what` names the frames, should there have been too many. */
  spend(what: string, cost = 1): void {
    if ((this.#left -= cost) >= 0) return;
    const cause = `${what} have used up frameBudget (${this.#size})`;
    throw new ConnectionError(Code.ENHANCE_YOUR_CALM, cause);
  }

  earn(amount: number): void {
    this.#left = Math.min(this.#left + amount, this.#size);
  }

  earnForContent(bytes: number): void {
    this.earn(bytes / 4096);
  }

  earnForTime(ms: number): void {
    this.earn(this.#size * ms / REFILL_TIME);
  }
}
