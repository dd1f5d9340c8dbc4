import type { Fields } from "../../../core/fields.ts";
import { asBuffer, NO_BYTES } from "../../../util/bytes.ts";
import { ConnectionError, ErrorCode } from "../errors.ts";
import { decodeHuffman } from "./huffman.ts";
import { DEFAULT_TABLE_SIZE, DynamicTable, type Entry, entrySize } from "./table.ts";

/** Reads the header blocks of one connection, in order (RFC 7541). */
export class HpackDecoder {
  readonly #table = new DynamicTable();
  #block = NO_BYTES;
  #at = 0;

  /** Gives up once the fields pass `maxBytes` bytes, counted as in RFC 9113, 6.5.2. */
  decode(block: Uint8Array, maxBytes: number): Fields {
    this.#block = block;
    this.#at = 0;
    const fields: Fields = [];
    for (let size = 0; this.#at < block.length;) {
      const first = block[this.#at];
      if ((first & 0xe0) === 0x20) {
        if (fields.length > 0) throw invalid("The table size is changed after a field");
        this.#resize(this.#integer(5));
        continue;
      }
      const entry = first & 0x80 ? this.#entry(this.#integer(7)) : this.#literal(first);
      fields.push(entry[0], entry[1]);
      size += entrySize(entry[0], entry[1]);
      if (size > maxBytes) {
        throw new ConnectionError(
          ErrorCode.ENHANCE_YOUR_CALM,
          `A header block expands past ${maxBytes} bytes`,
        );
      }
    }
    this.#block = NO_BYTES;
    return fields;
  }

  /** RFC 7541, 6.3. */
  #resize(capacity: number): void {
    if (capacity > DEFAULT_TABLE_SIZE) throw invalid(`A table size of ${capacity} is not allowed`);
    this.#table.capacity = capacity;
  }

  #entry(index: number): Entry {
    const entry = this.#table.at(index);
    if (!entry) throw invalid(`There is no table entry ${index}`);
    return entry;
  }

  /** RFC 7541, 6.2. */
  #literal(first: number): Entry {
    const indexed = (first & 0x40) !== 0, index = this.#integer(indexed ? 6 : 4);
    const entry: Entry = [index === 0 ? this.#string() : this.#entry(index)[0], this.#string()];
    if (indexed) this.#table.add(entry);
    return entry;
  }

  /** RFC 7541, 5.1. */
  #integer(prefixBits: number): number {
    const full = (1 << prefixBits) - 1;
    let value = this.#byte() & full;
    if (value < full) return value;
    for (let shift = 0; shift <= 28; shift += 7) {
      const byte = this.#byte();
      value += (byte & 0x7f) * 2 ** shift;
      if (byte < 0x80) return value;
    }
    throw invalid("An integer is too large");
  }

  /** RFC 7541, 5.2. */
  #string(): string {
    const block = this.#block, coded = block[this.#at] >= 0x80, length = this.#integer(7);
    const from = this.#at, to = this.#at += length;
    if (to > block.length) throw invalid("A string runs past its header block");
    return coded ? decodeHuffman(block, from, to) : asBuffer(block).toString("latin1", from, to);
  }

  #byte(): number {
    if (this.#at === this.#block.length) throw invalid("A header block is cut short");
    return this.#block[this.#at++];
  }
}

function invalid(cause: string): ConnectionError {
  return new ConnectionError(ErrorCode.COMPRESSION_ERROR, cause);
}
