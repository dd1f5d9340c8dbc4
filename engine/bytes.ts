import { Buffer } from "node:buffer";

export const NO_BYTES: Uint8Array = new Uint8Array(0);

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
      if (size > this.#bytes.length) {
        const grown = new Uint8Array(Math.max(size, this.#size * 2));
        grown.set(this.peek());
        this.#bytes = grown;
      }
      this.#bytes.set(piece, this.#size);
    }
    this.#size = size;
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
