import { Buffer } from "node:buffer";
import { Lru } from "../util/lru.ts";
import type { Validators } from "./conditions.ts";
import { createCompressor, type Encoding } from "./encodings.ts";
import type { FileStat } from "./stat.ts";

/** The bytes that would be sent for a file: as it is, or in some encoding. */
export interface Representation extends Validators {
  /** The file on disk that it comes from. */
  stat: FileStat;
  size: number;
  /** Absent for a file that is too large to keep. */
  bytes?: Uint8Array;
  encoding?: Encoding;
}

interface CacheEntry {
  representation: Representation;
  compressed: Partial<Record<Encoding, Representation | Promise<Representation>>>;
  cost: number;
}

const MAX_CACHED_FILE_BYTES = 1024 * 1024;
const CACHE_BYTES = 48 * 1024 * 1024;
/** Roughly what an entry weighs besides its bytes. */
const ENTRY_OVERHEAD_BYTES = 1024;

/** Small files and their compressed representations, within a budget. */
export class FileCache {
  readonly #files = new Lru<string, CacheEntry>(CACHE_BYTES);

  /** The file as it is on disk. */
  plain(stat: FileStat): Representation {
    return this.#entry(stat).representation;
  }

  /** A small file, compressed once for all who ask. Gives the plain one when that is no larger. */
  compressed(stat: FileStat, encoding: Encoding): Representation | Promise<Representation> {
    const entry = this.#entry(stat);
    return entry.compressed[encoding] ??= compress(entry.representation, encoding).then(
      (representation) => {
        if (this.#files.get(stat.path) === entry && representation !== entry.representation) {
          this.#files.set(stat.path, entry, entry.cost += representation.size);
        }
        return entry.compressed[encoding] = representation;
      },
    );
  }

  #entry(stat: FileStat): CacheEntry {
    const known = this.#files.get(stat.path);
    if (known?.representation.stat === stat) return known;
    const representation = load(stat);
    const entry = {
      representation,
      compressed: {},
      cost: ENTRY_OVERHEAD_BYTES + (representation.bytes?.length ?? 0),
    };
    this.#files.set(stat.path, entry, entry.cost);
    return entry;
  }
}

/** Each encoding has other bytes, and so a tag of its own (RFC 9110, 8.8.3.3). */
export function encodedTag(etag: string, encoding: Encoding): string {
  return `${etag.slice(0, -1)}-${encoding}"`;
}

function load(stat: FileStat): Representation {
  // A time in the future is not allowed (RFC 9110, 8.8.2.1).
  const lastModified = new Date(Math.min(stat.modified, Date.now())).toUTCString();
  if (stat.size > MAX_CACHED_FILE_BYTES) {
    const etag = `"${stat.size.toString(36)}-${stat.modified.toString(36)}"`;
    return { stat, size: stat.size, etag, lastModified };
  }
  // A tag made of the content tells apart two saves in one instant, and is alike on all machines.
  const bytes = Deno.readFileSync(stat.path);
  const etag = `"${bytes.length.toString(36)}-${fingerprint(bytes)}"`;
  return { stat, size: bytes.length, bytes, etag, lastModified };
}

/** Two multiplicative hashes: enough to tell versions apart, and no library to load. */
function fingerprint(bytes: Uint8Array): string {
  let a = 0x811c9dc5, b = 0x9e3779b9;
  for (let i = 0; i < bytes.length; i++) {
    a = Math.imul(a ^ bytes[i], 0x01000193);
    b = Math.imul(b + bytes[i], 0x85ebca6b) ^ (b >>> 15);
  }
  return (a >>> 0).toString(36) + (b >>> 0).toString(36);
}

async function compress(plain: Representation, encoding: Encoding): Promise<Representation> {
  const compressor = await createCompressor(encoding, false);
  // Copied out of `Buffer`'s shared pool, all of which a cached slice would keep alive.
  const bytes = new Uint8Array(Buffer.concat(await compressor.end(plain.bytes).toArray()));
  if (bytes.length >= plain.size) return plain;
  return { ...plain, bytes, size: bytes.length, encoding, etag: encodedTag(plain.etag, encoding) };
}
