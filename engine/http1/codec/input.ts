import { Buffer } from "node:buffer";
import { HttpError } from "../../core/errors.ts";
import { asBuffer } from "../../util/bytes.ts";

const EMPTY = Buffer.alloc(0);

/** How much is decoded to text at once: enough for a usual head, without much of its body. */
const DECODE_WINDOW_BYTES = 2048;

/** What `line` gives when the line is longer than allowed. */
export const TOO_LONG = Symbol("too long");

/** Bytes that have arrived and are not yet parsed, read as lines or as raw bytes. */
export class InputBuffer {
  #bytes: Buffer = EMPTY;
  #at = 0;
  #nextBuffers: Buffer[] = [];
  #size = 0;
  /** A Latin-1 view of `#bytes` from `#textAt` on. */
  #text = "";
  #textAt = 0;
  /** The start of a line whose end has not arrived. */
  #partial = "";
  /** Whether any line so far has ended in LF alone. */
  sawBareLf = false;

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
    else this.#nextBuffers.push(asBuffer(bytes));
    this.#size += bytes.length;
  }

  /** The next byte; there must be one. */
  peek(): number {
    return this.#bytes[this.#at];
  }

  /** Up to `maxBytes` bytes, without a copy. */
  take(maxBytes: number): Uint8Array {
    const bytes = this.#bytes.subarray(this.#at, Math.min(this.#bytes.length, this.#at + maxBytes));
    this.#skip(bytes.length);
    return bytes;
  }

  /**
   * The next line without its CRLF, or null until it is whole. `maxBytes` includes the CRLF.
   * With `allowBareLf`, the CR may be missing.
   */
  line(maxBytes: number, allowBareLf = false): string | null | typeof TOO_LONG {
    while (this.#size > 0) {
      if (this.#at >= this.#textAt + this.#text.length) {
        this.#textAt = this.#at;
        this.#text = this.#bytes.toString("latin1", this.#at, this.#at + DECODE_WINDOW_BYTES);
      }
      const text = this.#text, from = this.#at - this.#textAt;
      const lineFeed = text.indexOf("\n", from);
      const to = lineFeed < 0 ? text.length : lineFeed + 1;
      if (this.#partial.length + to - from > maxBytes) return TOO_LONG;
      this.#skip(to - from);
      if (lineFeed < 0) {
        this.#partial += text.slice(from);
      } else if (this.#partial === "") {
        return this.#withoutCr(text, from, lineFeed, allowBareLf);
      } else {
        const line = this.#partial + text.slice(from, lineFeed);
        this.#partial = "";
        return this.#withoutCr(line, 0, line.length, allowBareLf);
      }
    }
    return null;
  }

  #skip(count: number): void {
    this.#at += count;
    this.#size -= count;
    if (this.#at < this.#bytes.length) return;
    this.#bytes = this.#nextBuffers.length === 0
      ? EMPTY
      : Buffer.concat(this.#nextBuffers.splice(0));
    this.#at = this.#textAt = 0;
    this.#text = "";
  }

  /** RFC 9112, 2.2 allows a bare LF, but a proxy in front may read it differently. */
  #withoutCr(text: string, from: number, lineFeed: number, allowBareLf: boolean): string {
    if (lineFeed === from || text.charCodeAt(lineFeed - 1) !== 0x0d) {
      if (!allowBareLf) throw new HttpError(400, "A line ends in LF without CR");
      this.sawBareLf = true;
      return text.slice(from, lineFeed);
    }
    return text.slice(from, lineFeed - 1);
  }
}
