import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../engine/util/text.ts";
import { TransientFault } from "./call.ts";
import { NewerRecordFormat } from "./format.ts";

const ATTEMPT_TIME_MS = 180_000;
/** A longer `Retry-After` ends the attempt. It becomes a back-off, which outlasts a restart. */
export const MAX_PAUSE_MS = 60_000;
const FIRST_RETRY_MS = 250, MAX_RETRY_MS = 15_000;
const FIRST_POLL_MS = 100, MAX_POLL_MS = 3000;

/**
 * One spell of work on an order, and all the waiting within it.
 *
 * It ends when `signal` aborts, or when a wait would pass its deadline. The deadline never cuts a
 * call short, since that call may be bringing the certificate.
 */
export class Attempt {
  readonly signal: AbortSignal;
  readonly #onRetry: (fault: TransientFault) => void;
  readonly #deadline = performance.now() + ATTEMPT_TIME_MS;

  /** `onRetry` hears of the first failure of each step that is tried again. */
  constructor(signal: AbortSignal, onRetry: (fault: TransientFault) => void) {
    this.signal = signal;
    this.#onRetry = onRetry;
  }

  /** Repeats a step while it throws a `TransientFault`. The last one is thrown if time runs out. */
  async retry<T>(step: () => Promise<T>): Promise<T> {
    for (let wait = FIRST_RETRY_MS;; wait = Math.min(wait * 2, MAX_RETRY_MS)) {
      try {
        return await step();
      } catch (error) {
        if (!(error instanceof TransientFault)) throw error;
        // The random part keeps orders that failed together from coming back together.
        const pause = Math.max(wait, error.retryAfter) + Math.random() * wait;
        if (error.retryAfter > MAX_PAUSE_MS || !this.#hasTime(pause)) throw error;
        if (wait === FIRST_RETRY_MS) this.#onRetry(error);
        await this.sleep(pause);
      }
    }
  }

  /** Repeats a call to the store while the store is down. */
  retryStore<T>(use: () => Promise<T>): Promise<T> {
    return this.retry(() =>
      use().catch((error) => {
        throw error instanceof NewerRecordFormat ? error : new TransientFault(messageOf(error));
      })
    );
  }

  /** Gives the function that waits between looks at `what`: longer each time, or as it is told. */
  poller(what: string): (retryAfter?: number) => Promise<void> {
    let wait = FIRST_POLL_MS;
    return async (retryAfter = 0) => {
      const pause = Math.max(wait, retryAfter);
      wait = Math.min(wait * 2, MAX_POLL_MS);
      if (retryAfter > MAX_PAUSE_MS || !this.#hasTime(pause)) {
        throw new TransientFault(`still waiting for ${what}`, retryAfter);
      }
      await this.sleep(pause);
    };
  }

  sleep(time: number): Promise<void> {
    return sleep(Math.ceil(time), undefined, { signal: this.signal });
  }

  #hasTime(pause: number): boolean {
    return performance.now() + pause < this.#deadline;
  }
}
