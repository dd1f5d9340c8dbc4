import type { Fields } from "../../../core/fields.ts";
import { encodeHuffman } from "./huffman.ts";
import { DEFAULT_TABLE_SIZE, DynamicTable, entrySize, STATIC_TABLE } from "./table.ts";

/** An indexed secret could be guessed from the size of later blocks (RFC 7541, 7.1.3). */
const NEVER_INDEXED = new Set(["set-cookie", "cookie", "authorization", "proxy-authorization"]);

/** The static index of each value, by name. */
const STATIC_INDEX = new Map<string, Map<string, number>>();
for (const [i, [name, value]] of STATIC_TABLE.entries()) {
  STATIC_INDEX.getOrInsert(name, new Map()).set(value, i + 1);
}

/** Writes the header blocks of one connection, as Latin-1 text. They must be sent in order. */
export class HpackEncoder {
  /** For each name and value in the dynamic table, the table's count when it was added. */
  readonly #positions = new Map<string, Map<string, number>>();
  readonly #table = new DynamicTable(([name, value]) => {
    const values = this.#positions.get(name)!;
    values.delete(value);
    if (values.size === 0) this.#positions.delete(name);
  });
  /** The smallest capacity since the last block, if it has changed (RFC 7541, 4.2). */
  #minCapacity: number | undefined;

  /** Follows the peer's SETTINGS_HEADER_TABLE_SIZE. */
  limitTable(size: number): void {
    const capacity = Math.min(size, DEFAULT_TABLE_SIZE);
    if (capacity === this.#table.capacity) return;
    this.#table.capacity = capacity;
    this.#minCapacity = Math.min(this.#minCapacity ?? capacity, capacity);
  }

  encode(fields: Fields): string {
    let block = "";
    if (this.#minCapacity !== undefined) {
      if (this.#minCapacity < this.#table.capacity) block += integer(0x20, 5, this.#minCapacity);
      block += integer(0x20, 5, this.#table.capacity);
      this.#minCapacity = undefined;
    }
    for (let i = 0; i < fields.length; i += 2) block += this.#field(fields[i], fields[i + 1]);
    return block;
  }

  #field(name: string, value: string): string {
    const table = this.#table, count = this.#positions.get(name)?.get(value);
    if (count !== undefined) return integer(0x80, 7, table.indexOf(count));
    const fixed = STATIC_INDEX.get(name), index = fixed?.get(value);
    if (index !== undefined) return integer(0x80, 7, index);

    const nameIndex = fixed?.values().next().value ?? 0;
    const rest = (nameIndex === 0 ? string(name) : "") + string(value);
    if (NEVER_INDEXED.has(name)) return integer(0x10, 4, nameIndex) + rest;
    // One large field must not push out all the small ones that repeat.
    if (entrySize(name, value) > table.capacity / 2) return integer(0, 4, nameIndex) + rest;
    table.add([name, value]);
    this.#positions.getOrInsertComputed(name, () => new Map()).set(value, table.added);
    return integer(0x40, 6, nameIndex) + rest;
  }
}

/** RFC 7541, 5.1. */
function integer(pattern: number, prefixBits: number, value: number): string {
  const full = (1 << prefixBits) - 1;
  if (value < full) return String.fromCharCode(pattern | value);
  let bytes = String.fromCharCode(pattern | full), rest = value - full;
  for (; rest >= 0x80; rest >>>= 7) bytes += String.fromCharCode(0x80 | (rest & 0x7f));
  return bytes + String.fromCharCode(rest);
}

/** RFC 7541, 5.2. */
function string(text: string): string {
  const coded = encodeHuffman(text);
  return coded ? integer(0x80, 7, coded.length) + coded : integer(0, 7, text.length) + text;
}
