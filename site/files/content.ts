// What the first bytes of a file say about it, whatever its name.
import { Buffer } from "node:buffer";
import { type FileStat, unlessMissing } from "../../engine/files/stat.ts";

export type Content =
  | "private key"
  /** Text that has a private key somewhere after its start, as a manual's page may. */
  | "quoted key"
  | "PHP"
  | "database"
  | "database log"
  | "video segment"
  | "binary"
  | "text";

/** A key may follow a long chain of certificates. A larger file than this is no file of keys. */
const MAX_KEY_FILE_BYTES = 64 * 1024;
const TS_PACKET_BYTES = 188, TS_SYNC = 0x47;
const START_BYTES = 8 * TS_PACKET_BYTES;

/** A key's first line and its first data. Libraries hold the line alone, to search for it. */
const ARMOURED_KEY =
  /-{4,5} ?BEGIN [A-Z\d ]{0,24}PRIVATE KEY(?: BLOCK)? ?-{4,5}[^]{0,400}?(?<![A-Za-z\d+/])[A-Za-z\d+/]{60}/;
const OTHER_KEY = /^PuTTY-User-Key-File-\d|^AGE-SECRET-KEY-1[A-Z\d]{50}/m;
const STARTS_ARMOURED = /^\s*(?:-{4,5} ?BEGIN |Bag Attributes|PuTTY-|AGE-|# created: )/;
/** The start of PKCS #1, PKCS #8 (plain and encrypted), SEC 1, PKCS #12 and Java's key stores. */
const BINARY_KEY =
  /^30(?:82....|81..|[2-7].)(?:020100(?:02820|0281|30..06..(?:2a8648|2b65))|0201010[4](?:20|30|42)|020103308.|30(?:81)?..06092a864886f70d01050d)|^(?:feedfeed|cececece)0000000[12]/;

const DATABASE =
  /^(?:SQLite format 3\0|PGDMP|REDIS00\d\d|[^]{8}DUCK|-- (?:MySQL|MariaDB) dump|--\r?\n-- PostgreSQL database)/;
/** SQLite's write-ahead log and its rollback journal. */
const DATABASE_LOG = /^(?:377f068[23]|d9d505f920a163d7)/;

let buffer: Buffer | undefined;

/** A file that cannot be read counts as text. Nobody can be sent it anyway. */
export function sniffFile({ path, size }: FileStat): Content {
  try {
    using file = unlessMissing(() => Deno.openSync(path));
    buffer ??= Buffer.alloc(MAX_KEY_FILE_BYTES);
    const room = size <= MAX_KEY_FILE_BYTES ? buffer : buffer.subarray(0, START_BYTES);
    return sniff(buffer.subarray(0, file?.readSync(room) ?? 0));
  } catch (error) {
    if (error instanceof Deno.errors.PermissionDenied) return "text";
    throw error;
  }
}

/** What `sniffFile` would say of a file whose first bytes are at hand. */
export function sniffStart({ size }: FileStat, start: Uint8Array): Content {
  return sniff(Buffer.from(size <= MAX_KEY_FILE_BYTES ? start : start.subarray(0, START_BYTES)));
}

export function sniff(bytes: Buffer): Content {
  const hex = bytes.toString("hex", 0, 24), text = textOf(bytes);
  if (BINARY_KEY.test(hex)) return "private key";
  if (DATABASE_LOG.test(hex)) return "database log";
  if (DATABASE.test(bytes.toString("latin1", 0, 64))) return "database";
  if (/^\s*(?:#!(?:.*\S)?\s+)?<\?php\s/i.test(text.slice(0, START_BYTES))) return "PHP";
  const start = bytes.subarray(0, START_BYTES), isBinary = start.some((byte) => byte < 0x09);
  if (ARMOURED_KEY.test(text) || OTHER_KEY.test(text)) {
    return STARTS_ARMOURED.test(text) ? "private key" : "quoted key";
  }
  if (isVideoSegment(start)) return "video segment";
  return isBinary ? "binary" : "text";
}

/** Enough of a decoding to search for ASCII: without a byte-order mark, and from UTF-16 too. */
function textOf(bytes: Buffer): string {
  const text = bytes.toString("latin1");
  if (/^(?:\xff\xfe|\xfe\xff)/.test(text)) return text.slice(2).replaceAll("\0", "");
  return text.replace(/^\xef\xbb\xbf/, "");
}

/** An MPEG transport stream is packets that each start alike, and is not text. */
function isVideoSegment(start: Uint8Array): boolean {
  if (start.length < TS_PACKET_BYTES) return false;
  for (let at = 0; at < start.length; at += TS_PACKET_BYTES) {
    if (start[at] !== TS_SYNC) return false;
  }
  return start.some((byte) => byte < 0x09 || byte >= 0xf8);
}
