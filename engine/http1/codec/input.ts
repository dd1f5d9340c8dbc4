import { Buffer } from "node:buffer";
import { HttpError } from "../../core/errors.ts";
import { asBuffer } from "../../util/bytes.ts";

const EMPTY = Buffer.alloc(0);

/** Bytes decoded at a time: a usual head in one go, and little of the body behind it. */
const WINDOW = 2048;

/** What `line` gives when the line is longer than allowed. */
export const TOO_LONG = Symbol("too long");

/** Bytes that have arrived and are not yet parsed, read as lines or as runs. */
export class Input {
  #bytes: Buffer = EMPTY;
  #at = 0;
  #later: Buffer[] = [];
  #size = 0;
  /** A Latin-1 view of `#bytes` from `#textAt` on. */
  #text = "";
  #textAt = 0;
  /** The start of a line whose end has not arrived. */
  #partial = "";

  /** The number of unread bytes. */
  get size(): number {
    return this.#size;
  }

  /** Whether part of a line has been read. */
  get midLine(): boolean {
    return this.#partial !== "";
  }

  add(bytes: Uint8Array): void {
    if (bytes.length === 0) return;
    if (this.#size === 0) this.#bytes = asBuffer(bytes);
    else this.#later.push(asBuffer(bytes));
    this.#size += bytes.length;
  }

  /** The next byte; there must be one. */
  peek(): number {
    return this.#bytes[this.#at];
  }

  /** Up to `most` bytes, without a copy. */
  run(most: number): Uint8Array {
    const bytes = this.#bytes.subarray(this.#at, Math.min(this.#bytes.length, this.#at + most));
    this.#skip(bytes.length);
    return bytes;
  }

  /** The next line without its CRLF, or null until it is whole. `most` includes the CRLF. */
  line(most: number): string | null | typeof TOO_LONG {
    while (this.#size > 0) {
      if (this.#at >= this.#textAt + this.#text.length) {
        this.#textAt = this.#at;
        this.#text = this.#bytes.toString("latin1", this.#at, this.#at + WINDOW);
      }
      const text = this.#text, from = this.#at - this.#textAt;
      const feed = text.indexOf("\n", from);
      const to = feed < 0 ? text.length : feed + 1;
      if (this.#partial.length + to - from > most) return TOO_LONG;
      this.#skip(to - from);
      if (feed < 0) {
        this.#partial += text.slice(from);
      } else if (this.#partial === "") {
        return withoutReturn(text, from, feed);
      } else {
        const line = this.#partial + text.slice(from, feed);
        this.#partial = "";
        return withoutReturn(line, 0, line.length);
      }
    }
    return null;
  }

  #skip(count: number): void {
    this.#at += count;
    this.#size -= count;
    if (this.#at < this.#bytes.length) return;
    this.#bytes = this.#later.length === 0 ? EMPTY : Buffer.concat(this.#later.splice(0));
    this.#at = this.#textAt = 0;
    this.#text = "";
  }
}

/** RFC 9112, 2.2 allows a bare LF, but a proxy in front may read it differently. */
function withoutReturn(text: string, from: number, feed: number): string {
  if (feed === from || text.charCodeAt(feed - 1) !== 0x0d) {
    throw new HttpError(400, "A line ends in LF without CR");
  }
  return text.slice(from, feed - 1);
}
