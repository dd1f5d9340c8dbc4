import { Buffer } from "node:buffer";
import { view } from "../runtime/buffer-view.ts";
import { writeLatin1 } from "../util/bytes.ts";

/** The most that is handed down at once, so that a slow reader's progress can be seen. */
const SLICE = 256 * 1024;
/** A piece this large is worth a write of its own, to spare the copy. */
export const LARGE = 96 * 1024;

/**
 * Buffers in which pieces are joined, by size. New native memory costs more than the copy, so they
 * are used again; each size keeps a few megabytes at most.
 */
const SHELVES = [2048, 32 * 1024, SLICE + LARGE].map((size) => ({
  size,
  most: Math.min(2 ** 21 / size, 512),
  spare: [] as ArrayBufferLike[],
}));

/** What waits to be written to one socket: bytes, and Latin-1 text. */
export class Outgoing {
  size = 0;
  #pieces: (Uint8Array | string)[] = [];
  /** The buffer of the last slice, if that was joined, and where it belongs. */
  #lent: ArrayBufferLike | undefined;
  #shelf = SHELVES[0];

  add(piece: Uint8Array | string): void {
    this.#pieces.push(piece);
    this.size += piece.length;
  }

  /** Drops all. A write may still be using the last slice, so that is not used again. */
  clear(): void {
    this.#pieces = [];
    this.size = 0;
    this.#lent = undefined;
  }

  /** The bytes for the next write. The last write must be over. */
  take(): Uint8Array {
    this.release();
    const pieces = this.#pieces, first = pieces[0];
    const alone = first.length >= LARGE || pieces.length === 1 && typeof first !== "string";
    const slice = alone ? this.#cut() : this.#join();
    this.size -= slice.length;
    return slice;
  }

  /** Tells that the last write is over. */
  release(): void {
    const { spare, most } = this.#shelf;
    if (this.#lent && spare.length < most) spare.push(this.#lent);
    this.#lent = undefined;
  }

  #cut(): Uint8Array {
    const pieces = this.#pieces, first = pieces[0];
    const bytes = typeof first === "string" ? Buffer.from(first, "latin1") : first;
    if (bytes.length > SLICE) {
      pieces[0] = bytes.subarray(SLICE);
      return bytes.subarray(0, SLICE);
    }
    pieces.shift();
    return bytes;
  }

  #join(): Uint8Array {
    const pieces = this.#pieces;
    let count = 0, size = 0;
    do size += pieces[count++].length; while (
      count < pieces.length && size < SLICE && pieces[count].length < LARGE
    );
    const shelf = this.#shelf =
      SHELVES[size <= SHELVES[0].size ? 0 : size <= SHELVES[1].size ? 1 : 2];
    const memory = this.#lent = shelf.spare.pop() ?? new ArrayBuffer(shelf.size);
    const slice = view(memory, 0, size);
    for (let i = 0, at = 0; i < count; at += pieces[i++].length) {
      const piece = pieces[i];
      if (typeof piece === "string") writeLatin1(piece, slice, at);
      else slice.set(piece, at);
    }
    this.#pieces = count === pieces.length ? [] : pieces.slice(count);
    return slice;
  }
}
