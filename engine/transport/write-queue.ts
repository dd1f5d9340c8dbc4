import { Buffer } from "node:buffer";
import { view } from "../runtime/buffer-view.ts";
import { writeLatin1 } from "../util/bytes.ts";

/** The most that goes into one write, however fast the peer. */
const MAX_WRITE_BYTES = 256 * 1024;
/** A piece this large gets a write of its own, which is cheaper than copying it. */
export const LARGE_PIECE_BYTES = 96 * 1024;

/**
 * Buffers in which pieces are joined, by size. New native memory costs more than the copy, so they
 * are used again; each size keeps a few megabytes at most.
 */
const POOLS = [2048, 32 * 1024, MAX_WRITE_BYTES + LARGE_PIECE_BYTES].map((size) => ({
  size,
  maxSpare: Math.min(2 ** 21 / size, 512),
  spare: [] as ArrayBufferLike[],
}));

/** What waits to be written to one socket: bytes, and Latin-1 text. */
export class WriteQueue {
  size = 0;
  #pieces: (Uint8Array | string)[] = [];
  /** What the last write left of the bytes that were cut or joined for it. It goes first. */
  #rest: Uint8Array | undefined;
  /** The pooled buffer that the last write uses, if any, and the pool that it goes back to. */
  #borrowed: ArrayBufferLike | undefined;
  #pool = POOLS[0];

  add(piece: Uint8Array | string): void {
    this.#pieces.push(piece);
    this.size += piece.length;
  }

  /** Drops all. The borrowed buffer is not given back, since a write may still be using it. */
  clear(): void {
    this.#pieces = [];
    this.size = 0;
    this.#borrowed = this.#rest = undefined;
  }

  /** The bytes for the next write, up to `most`. The last write must be over. */
  take(most: number): Uint8Array {
    let slice = this.#rest ?? this.#next();
    this.#rest = undefined;
    if (slice.length > most) {
      this.#rest = slice.subarray(most);
      slice = slice.subarray(0, most);
    }
    this.size -= slice.length;
    return slice;
  }

  /** Tells that the last write is over. */
  release(): void {
    if (this.#rest) return;
    const { spare, maxSpare } = this.#pool;
    if (this.#borrowed && spare.length < maxSpare) spare.push(this.#borrowed);
    this.#borrowed = undefined;
  }

  #next(): Uint8Array {
    this.release();
    const pieces = this.#pieces, first = pieces[0];
    const alone = first.length >= LARGE_PIECE_BYTES ||
      pieces.length === 1 && typeof first !== "string";
    return alone ? this.#cut() : this.#join();
  }

  #cut(): Uint8Array {
    const pieces = this.#pieces, first = pieces[0];
    const bytes = typeof first === "string" ? Buffer.from(first, "latin1") : first;
    if (bytes.length > MAX_WRITE_BYTES) {
      pieces[0] = bytes.subarray(MAX_WRITE_BYTES);
      return bytes.subarray(0, MAX_WRITE_BYTES);
    }
    pieces.shift();
    return bytes;
  }

  #join(): Uint8Array {
    const pieces = this.#pieces;
    let count = 0, size = 0;
    do size += pieces[count++].length; while (
      count < pieces.length && size < MAX_WRITE_BYTES && pieces[count].length < LARGE_PIECE_BYTES
    );
    const pool = this.#pool = POOLS[size <= POOLS[0].size ? 0 : size <= POOLS[1].size ? 1 : 2];
    const memory = this.#borrowed = pool.spare.pop() ?? new ArrayBuffer(pool.size);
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
