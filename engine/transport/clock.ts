/** Something with deadlines to check. */
export interface Tickable {
  tick(): void;
}

/**
 * One timer for every deadline of a server, so that a request sets none. A deadline is noticed
 * a few ticks late, and never early.
 */
export class Clock {
  /** The time of the last tick, in ms. It stands still while nothing is timed. */
  now = 0;
  #tickedAt = 0;
  readonly #period: number;
  readonly #unref: boolean;
  readonly #timed = new Set<Tickable>();
  #timer: ReturnType<typeof setInterval> | undefined;

  /**
   * `shortest` is the shortest time, in ms, that will be measured. With `unref`, the clock does
   * not keep the program running.
   */
  constructor(shortest: number, { unref = false } = {}) {
    this.#unref = unref;
    this.#period = Math.min(Math.max(shortest / 20, 5), 250);
  }

  /** Whether `duration` has surely gone by since `now` had the value `since`. */
  passed(since: number, duration: number): boolean {
    return this.now - since >= duration + 2 * this.#period;
  }

  add(timed: Tickable): void {
    this.#timed.add(timed);
    if (this.#timer !== undefined) return;
    this.#tickedAt = performance.now();
    this.#timer = setInterval(() => this.#tick(), this.#period);
    if (this.#unref) Deno.unrefTimer(this.#timer);
  }

  delete(timed: Tickable): void {
    this.#timed.delete(timed);
    if (this.#timed.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #tick(): void {
    // Time that the process spent blocked is not held against its clients.
    const time = performance.now();
    this.now += Math.min(time - this.#tickedAt, 2 * this.#period);
    this.#tickedAt = time;
    for (const timed of this.#timed) timed.tick();
  }
}
