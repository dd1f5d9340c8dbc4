import type { Fields } from "../../core/fields.ts";
import type { Limits } from "../../core/limits.ts";
import { ByteCollector } from "../../util/bytes.ts";
import type { Budget } from "./budget.ts";
import { Code, ConnectionError, protocolError } from "./errors.ts";
import { Flag, type Frame, readUint31, Type, unpadded } from "./frames.ts";
import { HpackDecoder } from "./hpack/decoder.ts";
import { DEFAULT_TABLE_SIZE } from "./hpack/table.ts";

export interface HeaderBlock {
  fields: Fields;
  endStream: boolean;
  /** The stream that the old priority scheme puts above this one. */
  dependency: number;
}

/** A fragment smaller than this has no reason not to be the last. */
const SMALL_FRAGMENT = 1024;
/** What both tables can add to a block that names each of their entries once. */
const FAIR_GROWTH = 2 * DEFAULT_TABLE_SIZE;

/** Joins HEADERS with its CONTINUATION frames, and decodes them (RFC 9113, 4.3). */
export class HeaderBlockReader {
  readonly #hpack = new HpackDecoder();
  readonly #fragments = new ByteCollector();
  readonly #budget: Budget;
  /** A head somewhat past its limits gets a 431. Past this, it ends the connection. */
  readonly #most: number;
  #first: { id: number; endStream: boolean; dependency: number } | undefined;

  constructor({ maxHead, maxFields }: Pick<Limits, "maxHead" | "maxFields">, budget: Budget) {
    this.#budget = budget;
    this.#most = 2 * (maxHead + 32 * maxFields);
  }

  /** Whether a block has begun and not ended. */
  get open(): boolean {
    return this.#first !== undefined;
  }

  /** Nothing may come between the frames of a block. */
  checkOrder({ type, id }: Frame): void {
    if (type === Type.CONTINUATION ? id !== this.#first?.id : this.open) {
      throw protocolError("A header block is interrupted, or CONTINUATION follows none");
    }
  }

  /** Takes a frame, and gives the block if that was its last. */
  add(frame: Frame): HeaderBlock | undefined {
    this.#fragments.add(frame.type === Type.HEADERS ? this.#begin(frame) : frame.payload);
    if (this.#fragments.size > this.#most) {
      const cause = `A header block is larger than ${this.#most} bytes`;
      throw new ConnectionError(Code.ENHANCE_YOUR_CALM, cause);
    }
    if (!(frame.flags & Flag.END_HEADERS)) {
      if (frame.payload.length < SMALL_FRAGMENT) this.#budget.spend("CONTINUATION frames");
      return undefined;
    }
    const { endStream, dependency } = this.#first!;
    this.#first = undefined;
    return { fields: this.#decode(this.#fragments.take()), endStream, dependency };
  }

  /** A few bytes that name one entry over and over cost as much to check as a huge head. */
  #decode(block: Uint8Array): Fields {
    const fields = this.#hpack.decode(block, this.#most);
    // Huffman coding at best halves a text.
    let excess = -FAIR_GROWTH - 2 * block.length;
    for (const text of fields) excess += text.length;
    if (excess > 0) this.#budget.spend("Header blocks that expand hugely", excess / 1024);
    return fields;
  }

  #begin(frame: Frame): Uint8Array {
    const payload = unpadded(frame), ranked = (frame.flags & Flag.PRIORITY) !== 0;
    if (ranked && payload.length < 5) throw protocolError("HEADERS is too short for its priority");
    const endStream = (frame.flags & Flag.END_STREAM) !== 0;
    this.#first = { id: frame.id, endStream, dependency: ranked ? readUint31(payload, 0) : 0 };
    return ranked ? payload.subarray(5) : payload;
  }
}
