import { clearInterval, setInterval } from "node:timers";
import { Clock, type Timed } from "./clock.ts";

/** The period that `Clock` has when it measures only long times. */
const PERIOD_MS = 250;

/** A clock that does not keep the program running, for connections that must not either. */
export class UnrefClock extends Clock {
  readonly #timed = new Set<Timed>();
  #timer: ReturnType<typeof setInterval> | undefined;

  constructor() {
    super(Infinity);
  }

  override add(timed: Timed): void {
    this.#timed.add(timed);
    this.#timer ??= setInterval(() => {
      this.now += PERIOD_MS;
      for (const each of this.#timed) each.tick();
    }, PERIOD_MS).unref();
  }

  override delete(timed: Timed): void {
    this.#timed.delete(timed);
    if (this.#timed.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
