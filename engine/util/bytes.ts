import { Buffer } from "node:buffer";
import { view } from "../runtime/buffer-view.ts";
import { TextEncoder } from "../runtime/globals.ts";

export const NO_BYTES: Uint8Array = new Uint8Array(0);

/** Up to this length, copying text in a loop is faster than calling the encoder. */
const SHORT_TEXT_LENGTH = 48;
const encoder = new TextEncoder();

/** Making native memory is slow, so small pieces are cut from a slab that they share. */
const SLAB_BYTES = 64 * 1024;

let slab = new ArrayBuffer(0), slabUsed = 0;

/**
 * Memory for short-lived bytes. Its `buffer` holds other requests' data: never give it to a
 * handler.
 */
export function allocate(size: number): Buffer {
  if (size > SLAB_BYTES / 8) return Buffer.allocUnsafeSlow(size);
  if (slabUsed + size > slab.byteLength) {
    slab = new ArrayBuffer(SLAB_BYTES);
    slabUsed = 0;
  }
  const bytes = view(slab, slabUsed, size);
  slabUsed += (size + 7) & ~7;
  return bytes;
}

/** Text as UTF-8, in memory from `allocate`. Most text is ASCII, and then needs no measuring. */
export function encodeText(text: string): Buffer {
  const bytes = allocate(text.length);
  if (text.length <= SHORT_TEXT_LENGTH) {
    let bits = 0;
    for (let i = 0; i < text.length; i++) bits |= bytes[i] = text.charCodeAt(i);
    if (bits < 0x80) return bytes;
  }
  return encoder.encodeInto(text, bytes).read === text.length ? bytes : Buffer.from(text);
}

/** Writes text as one byte for each character. `Buffer.write` would allocate an array first. */
export function writeLatin1(text: string, bytes: Uint8Array, at: number): void {
  const { length } = text;
  if (length > SHORT_TEXT_LENGTH) {
    const room = at === 0 ? bytes : bytes.subarray(at),
      { read, written } = encoder.encodeInto(text, room);
    if (read === length && written === length) return;
  }
  for (let i = 0; i < length; i++) bytes[at + i] = text.charCodeAt(i);
}

/** The same memory, with the methods of a Buffer. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return bytes instanceof Buffer
    ? bytes
    : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/**
 * Gathers pieces into one run of bytes. A lone piece is not copied, and a million tiny ones cost
 * no more than their bytes.
 */
export class ByteCollector {
  #bytes = NO_BYTES;
  #size = 0;

  get size(): number {
    return this.#size;
  }

  add(piece: Uint8Array): void {
    const size = this.#size + piece.length;
    if (this.#size === 0) {
      this.#bytes = piece;
    } else {
      if (size > this.#bytes.length) this.reserve(Math.max(size, this.#size * 2));
      this.#bytes.set(piece, this.#size);
    }
    this.#size = size;
  }

  /** Makes room for `size` bytes in all, once there is a first piece, to spare growing in steps. */
  reserve(size: number): void {
    if (size <= this.#bytes.length) return;
    const grown = new Uint8Array(size);
    grown.set(this.peek());
    this.#bytes = grown;
  }

  peek(): Uint8Array {
    return this.#size === this.#bytes.length ? this.#bytes : this.#bytes.subarray(0, this.#size);
  }

  take(): Uint8Array {
    const bytes = this.peek();
    this.#bytes = NO_BYTES;
    this.#size = 0;
    return bytes;
  }
}
