import { Buffer } from "node:buffer";
import { Lru } from "../util/lru.ts";
import { createCompressor, type Encoding } from "./encodings.ts";
import { formOf } from "./form.ts";
import type { OpenFile } from "./open-file.ts";
import { encodedTag, lastModifiedOf, type Representation } from "./representation.ts";
import type { FileStat } from "./stat.ts";

interface CacheEntry {
  /** What the look-up saw. The file that was then read may have been a later one. */
  lookedUp: FileStat;
  representation: Representation;
  compressed: Partial<Record<Encoding, Representation | Promise<Representation>>>;
  cost: number;
}

export const MAX_CACHED_FILE_BYTES = 1024 * 1024;
const CACHE_BYTES = 48 * 1024 * 1024;
/** Roughly what an entry weighs besides its bytes. */
const ENTRY_OVERHEAD_BYTES = 1024;
/** A file this new is not kept: its writer may have been interrupted, with half of it written. */
const WRITE_MS = 100;

/** Small files and their compressed representations, within a budget. */
export class FileCache {
  readonly #files = new Lru<string, CacheEntry>(CACHE_BYTES);

  /** What was read for this look-up, if it is still kept. */
  get(lookedUp: FileStat): Representation | undefined {
    const known = this.#files.get(lookedUp.path);
    return known?.lookedUp === lookedUp ? known.representation : undefined;
  }

  /** Reads a small file, to keep. Gives undefined if it was being written meanwhile. */
  load(file: OpenFile): Representation | undefined {
    const bytes = file.readWhole(), { stat, lookedUp } = file;
    if (!bytes) return undefined;
    const representation: Representation = {
      stat,
      size: bytes.length,
      bytes,
      // A tag made of the content tells apart two saves in one instant, and is alike on all machines.
      etag: `"${bytes.length.toString(36)}-${fingerprint(bytes)}"`,
      lastModified: lastModifiedOf(stat),
      form: formOf(bytes),
      unjudgedStart: file.isAsLookedUp() ? undefined : bytes,
    };
    if (Math.abs(Date.now() - stat.modified) < WRITE_MS) return representation;
    const cost = ENTRY_OVERHEAD_BYTES + bytes.length;
    this.#files.set(stat.path, { lookedUp, representation, compressed: {}, cost }, cost);
    return representation;
  }

  /** A small file, compressed once for all who ask. Gives the plain one when that is no larger. */
  compressed(plain: Representation, encoding: Encoding): Representation | Promise<Representation> {
    const { path } = plain.stat, entry = this.#files.get(path);
    if (entry?.representation !== plain) return compress(plain, encoding);
    return entry.compressed[encoding] ??= compress(plain, encoding).then((representation) => {
      if (this.#files.get(path) === entry && representation !== plain) {
        this.#files.set(path, entry, entry.cost += representation.size);
      }
      return entry.compressed[encoding] = representation;
    });
  }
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
