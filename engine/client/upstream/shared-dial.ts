import type { Caller, RequestStep } from "./connection.ts";

/**
 * The caller of a dial that several requests wait for, in the hope of sharing one HTTP/2
 * connection. It tells each of them the dial's steps, and leaves when the last of them has.
 */
export class SharedDial implements Caller {
  readonly #callers: Caller[] = [];
  #step: RequestStep | undefined;
  #cancel: (() => void) | undefined;

  get live(): boolean {
    return this.#callers.some(({ live }) => live);
  }

  add(caller: Caller): void {
    this.#callers.push(caller);
    if (this.#step) caller.onStep?.(this.#step);
    caller.setCancel?.(() => this.live || this.#cancel?.());
  }

  setCancel(cancel: () => void): void {
    this.#cancel = cancel;
  }

  onStep(step: RequestStep): void {
    this.#step = step;
    for (const caller of this.#callers) caller.onStep?.(step);
  }
}
