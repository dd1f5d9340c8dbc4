import { TextEncoder } from "../../engine/runtime/globals.ts";
import { messageOf } from "../../engine/util/text.ts";

/** Where bytes go: a file, or a standard stream. */
export interface Output {
  write(bytes: Uint8Array): Promise<number>;
}

/** Lines are collected for this long, so that a busy server makes one write for many requests. */
const BATCH_MS = 10;
/** Beyond this backlog, lines are dropped, so that a slow output cannot exhaust the memory. */
const MAX_BUFFERED_CHARACTERS = 8 * 1024 * 1024;

const encoder = new TextEncoder();

/**
 * Writes lines to an output in batches. It never blocks and never throws.
 *
 * It is idle while the buffer is empty, and draining otherwise, with one write at a time. A batch
 * that fails is lost; the sink then counts as failing, and reports no more until a write succeeds.
 */
export class Sink {
  #buffer = "";
  #dropped = 0;
  #failing = false;
  /** Whether a failed write stopped in the middle of a line. */
  #torn = false;
  #draining?: Promise<void>;
  readonly #output: Output;
  readonly #onError: (what: string) => void;

  /** `onError` is called once for each run of lost lines, not for each line. */
  constructor(output: Output, onError: (what: string) => void) {
    this.#output = output;
    this.#onError = onError;
  }

  add(line: string): void {
    if (this.#buffer.length > MAX_BUFFERED_CHARACTERS) {
      this.#dropped++;
      return;
    }
    this.#buffer += line + "\n";
    this.#draining ??= this.#drain();
  }

  /** Resolves when every line added is written, or lost. */
  async flush(): Promise<void> {
    await this.#draining;
  }

  async #drain(): Promise<void> {
    while (this.#buffer) {
      await new Promise((resolve) => setTimeout(resolve, BATCH_MS));
      await this.#writeBuffer();
    }
    this.#draining = undefined;
  }

  async #writeBuffer(): Promise<void> {
    const text = this.#buffer, dropped = this.#dropped;
    this.#buffer = "";
    this.#dropped = 0;
    if (dropped) this.#onError(`is too slow: ${dropped} lines were dropped`);
    try {
      await this.#write(encoder.encode(this.#torn ? "\n" + text : text));
      this.#failing = false;
    } catch (error) {
      if (!this.#failing) this.#onError(`cannot be written: ${messageOf(error)}`);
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
