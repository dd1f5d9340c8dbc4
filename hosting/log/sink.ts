import { messageOf } from "../../engine/util/text.ts";

/** Where bytes go: a file, or a standard stream. */
export interface Output {
  write(bytes: Uint8Array): Promise<number>;
}

/** Lines gather for this many ms, so that a busy server makes one write for many requests. */
const GATHER_TIME = 10;
/** Characters that may wait for a slow output. Past it lines are dropped: serving comes first. */
const MOST_WAITING = 8 * 1024 * 1024;

const encoder = new TextEncoder();

/** Writes lines to an output in batches. It never blocks and never throws. */
export class Sink {
  #waiting = "";
  #dropped = 0;
  #failing = false;
  /** Whether a failed write stopped in the middle of a line. */
  #torn = false;
  #draining?: Promise<void>;
  readonly #output: Output;
  readonly #onTrouble: (what: string) => void;

  /** `onTrouble` is told once for each spell of lost lines. */
  constructor(output: Output, onTrouble: (what: string) => void) {
    this.#output = output;
    this.#onTrouble = onTrouble;
  }

  add(line: string): void {
    if (this.#waiting.length > MOST_WAITING) {
      this.#dropped++;
      return;
    }
    this.#waiting += line + "\n";
    this.#draining ??= this.#drain();
  }

  /** Resolves when every line added is written, or lost. */
  async flush(): Promise<void> {
    await this.#draining;
  }

  async #drain(): Promise<void> {
    while (this.#waiting) {
      await new Promise((resolve) => setTimeout(resolve, GATHER_TIME));
      await this.#writeWaiting();
    }
    this.#draining = undefined;
  }

  async #writeWaiting(): Promise<void> {
    const text = this.#waiting, dropped = this.#dropped;
    this.#waiting = "";
    this.#dropped = 0;
    if (dropped) this.#onTrouble(`is too slow: ${dropped} lines were dropped`);
    try {
      await this.#write(encoder.encode(this.#torn ? "\n" + text : text));
      this.#failing = false;
    } catch (error) {
      if (!this.#failing) this.#onTrouble(`cannot be written: ${messageOf(error)}`);
      this.#failing = true;
    }
  }

  async #write(bytes: Uint8Array): Promise<void> {
    for (let done = 0; done < bytes.length;) {
      done += await this.#output.write(bytes.subarray(done));
      this.#torn = done < bytes.length;
    }
  }
}
