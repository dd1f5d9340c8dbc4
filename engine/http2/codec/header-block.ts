import type { Fields } from "../../core/fields.ts";
import type { Limits } from "../../core/limits.ts";
import { ByteCollector } from "../../util/bytes.ts";
import type { FrameBudget } from "./budget.ts";
import { ConnectionError, ErrorCode, protocolError } from "./errors.ts";
import { Flag, type Frame, FrameType, readUint31, unpadded } from "./frames.ts";
import { HpackDecoder } from "./hpack/decoder.ts";
import { DEFAULT_TABLE_SIZE } from "./hpack/table.ts";

export interface HeaderBlock {
  fields: Fields;
  endStream: boolean;
  /** The stream that this one depends on, in the priority scheme of RFC 7540. */
  dependency: number;
}

/** Only a block's last fragment needs to be this small. Others are charged as a flood. */
const SMALL_FRAGMENT_BYTES = 1024;
/** By how much an honest block can expand: it refers to each entry of both HPACK tables once. */
const MAX_TABLE_EXPANSION_BYTES = 2 * DEFAULT_TABLE_SIZE;

/** Joins HEADERS with its CONTINUATION frames, and decodes them (RFC 9113, 4.3). */
export class HeaderBlockReader {
  readonly #hpack = new HpackDecoder();
  readonly #fragments = new ByteCollector();
  readonly #budget: FrameBudget;
  /** A head somewhat past its limits gets a 431. Past this, it ends the connection. */
  readonly #maxBytes: number;
  #first: { id: number; endStream: boolean; dependency: number } | undefined;

  constructor(
    { maxHead, maxFields }: Pick<Limits, "maxHead" | "maxFields">,
    budget: FrameBudget,
  ) {
    this.#budget = budget;
    this.#maxBytes = 2 * (maxHead + 32 * maxFields);
  }

  /** Whether a block has begun and not ended. */
  get open(): boolean {
    return this.#first !== undefined;
  }

  /** Nothing may come between the frames of a block. */
  checkOrder({ type, id }: Frame): void {
    if (type === FrameType.CONTINUATION ? id !== this.#first?.id : this.open) {
      throw protocolError("A header block is interrupted, or CONTINUATION follows none");
    }
  }

  /** Takes a frame, and gives the block if that was its last. */
  add(frame: Frame): HeaderBlock | undefined {
    this.#fragments.add(frame.type === FrameType.HEADERS ? this.#begin(frame) : frame.payload);
    if (this.#fragments.size > this.#maxBytes) {
      const cause = `A header block is larger than ${this.#maxBytes} bytes`;
      throw new ConnectionError(ErrorCode.ENHANCE_YOUR_CALM, cause);
    }
    if (!(frame.flags & Flag.END_HEADERS)) {
      if (frame.payload.length < SMALL_FRAGMENT_BYTES) this.#budget.spend("CONTINUATION frames");
      return undefined;
    }
    const { endStream, dependency } = this.#first!;
    this.#first = undefined;
    return { fields: this.#decode(this.#fragments.take()), endStream, dependency };
  }

  /** Charges for an HPACK bomb: a small block that repeats a large entry is costly to check. */
  #decode(block: Uint8Array): Fields {
    const fields = this.#hpack.decode(block, this.#maxBytes);
    // Huffman coding at best halves a text.
    let excess = -MAX_TABLE_EXPANSION_BYTES - 2 * block.length;
    for (const text of fields) excess += text.length;
    if (excess > 0) this.#budget.spend("Header blocks that expand hugely", excess / 1024);
    return fields;
  }

  #begin(frame: Frame): Uint8Array {
    const payload = unpadded(frame), hasPriority = (frame.flags & Flag.PRIORITY) !== 0;
    if (hasPriority && payload.length < 5) {
      throw protocolError("HEADERS is too short for its priority");
    }
    const endStream = (frame.flags & Flag.END_STREAM) !== 0;
    this.#first = { id: frame.id, endStream, dependency: hasPriority ? readUint31(payload, 0) : 0 };
    return hasPriority ? payload.subarray(5) : payload;
  }
}
