import { nextTurn } from "./time.ts";

/** A writer that never has to wait still yields to the event loop after this many bytes. */
export const TURN_BYTES = 1024 * 1024;
/** Counted for each write beyond its size, so that a loop of tiny writes yields too. */
export const WRITE_COST_BYTES = 1024;
const CLOSED_DELAY_MS = 5;
const READY = Promise.resolve();

/**
 * Tells the writers of one stream when to go on. They wait for two things: for the drain of a
 * congested stream, and for the next turn of the event loop once they have used theirs up. Without
 * the second, a loop whose peer reads fast would never let timers or other connections run.
 *
 * The owner says whether the stream is congested, and calls `release` when that has passed or the
 * stream has closed. Writers that wait together share a promise, and none ever rejects.
 */
export class WritePacer {
  #spentBytes = 0;
  #drain: PromiseWithResolvers<void> | undefined;
  #pause: Promise<void> | undefined;

  /** Whether `ready` will wait for the next turn. */
  get turnIsOver(): boolean {
    return this.#spentBytes >= TURN_BYTES;
  }

  /** Counts bytes that were written, or other work at its worth in bytes. */
  spend(bytes: number): void {
    this.#spentBytes += bytes;
  }

  /** Resolves when more may be written. */
  ready(congested: boolean): Promise<void> {
    if (congested) this.#drain ??= Promise.withResolvers();
    if (this.turnIsOver) return this.#pause ??= this.#pauseUntil(nextTurn());
    return congested ? this.#drain!.promise : READY;
  }

  /** In place of `ready` on a closed stream: a short delay, so that a loop that goes on cannot spin. */
  readyWhenClosed(): Promise<void> {
    return this.#pause ??= this.#pauseUntil(
      new Promise((resolve) => setTimeout(resolve, CLOSED_DELAY_MS)),
    );
  }

  /** Ends the wait for a drain. */
  release(): void {
    this.#drain?.resolve();
    this.#drain = undefined;
  }

  async #pauseUntil(over: Promise<void>): Promise<void> {
    await over;
    this.#pause = undefined;
    this.#spentBytes = 0;
    await this.#drain?.promise;
  }
}
