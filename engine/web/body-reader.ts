import { toBytes } from "../core/reply.ts";
import { NO_BYTES } from "../util/bytes.ts";
import { nextTurn } from "../util/time.ts";

/** Reads the body stream of a `Response` as bytes. */
export class BodyReader {
  readonly #reader: ReadableStreamDefaultReader<unknown>;
  /** Reads that `readIfComplete` has begun, and `read` has yet to give. */
  readonly #ahead: Promise<Uint8Array | undefined>[] = [];

  constructor(stream: ReadableStream<unknown>) {
    this.#reader = stream.getReader();
  }

  /** The next piece, or undefined at the end. */
  read(): Promise<Uint8Array | undefined> {
    return this.#ahead.shift() ?? this.#next();
  }

  /**
   * The whole body, if it is one piece that is there within this turn of the event loop, as a
   * string is. Otherwise undefined, and `read` gives all pieces and any error as usual.
   */
  async readIfComplete(): Promise<Uint8Array | undefined> {
    const first = this.#next(), second = first.then((bytes) => bytes && this.#next());
    this.#ahead.push(first, second);
    const ended = second.then((bytes) => bytes === undefined, () => false);
    return await Promise.race([ended, nextTurn()]) ? await first ?? NO_BYTES : undefined;
  }

  cancel(reason: unknown): void {
    this.#reader.cancel(reason).catch(() => {});
  }

  async #next(): Promise<Uint8Array | undefined> {
    const { done, value } = await this.#reader.read();
    if (done) return undefined;
    if (typeof value === "string") return toBytes(value);
    // A copy, since a source may fill the same buffer again.
    if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) {
      return new Uint8Array(toBytes(value));
    }
    throw new TypeError(`Cannot send the Response: its stream gave ${typeof value}, not bytes`);
  }
}
