import { Buffer } from "node:buffer";
import { Lru } from "../util/lru.ts";
import type { Validators } from "./conditions.ts";
import { createCompressor, type Encoding } from "./encodings.ts";
import type { FileStat } from "./stat.ts";

/** The bytes that would be sent for a file: as it is, or in some encoding. */
export interface Form extends Validators {
  /** The file on disk that it comes from. */
  stat: FileStat;
  size: number;
  /** Absent for a file that is too large to keep. */
  bytes?: Uint8Array;
  encoding?: Encoding;
}

interface Cached {
  form: Form;
  compressed: Partial<Record<Encoding, Form | Promise<Form>>>;
  cost: number;
}

const LARGEST_KEPT = 1024 * 1024;
const BUDGET = 48 * 1024 * 1024;
/** Roughly what an entry weighs besides its bytes. */
const OVERHEAD = 1024;

/** Small files and their compressed forms, within a budget. */
export class FileCache {
  readonly #files = new Lru<string, Cached>(BUDGET);

  /** The file as it is on disk. */
  plain(stat: FileStat): Form {
    return this.#entry(stat).form;
  }

  /** A small file compressed, once however many ask. It comes as it is when that is smaller. */
  compressed(stat: FileStat, encoding: Encoding): Form | Promise<Form> {
    const entry = this.#entry(stat);
    return entry.compressed[encoding] ??= compress(entry.form, encoding).then((form) => {
      if (this.#files.get(stat.path) === entry && form !== entry.form) {
        this.#files.set(stat.path, entry, entry.cost += form.size);
      }
      return entry.compressed[encoding] = form;
    });
  }

  #entry(stat: FileStat): Cached {
    const known = this.#files.get(stat.path);
    if (known?.form.stat === stat) return known;
    const form = load(stat);
    const entry = { form, compressed: {}, cost: OVERHEAD + (form.bytes?.length ?? 0) };
    this.#files.set(stat.path, entry, entry.cost);
    return entry;
  }
}

/** Each encoding has other bytes, and so a tag of its own (RFC 9110, 8.8.3.3). */
export function encodedTag(etag: string, encoding: Encoding): string {
  return `${etag.slice(0, -1)}-${encoding}"`;
}

function load(stat: FileStat): Form {
  // A time in the future is not allowed (RFC 9110, 8.8.2.1).
  const lastModified = new Date(Math.min(stat.modified, Date.now())).toUTCString();
  if (stat.size > LARGEST_KEPT) {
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

async function compress(plain: Form, encoding: Encoding): Promise<Form> {
  const compressor = await createCompressor(encoding, false);
  // Copied out of the shared pool, which a small kept piece would otherwise hold on to.
  const bytes = new Uint8Array(Buffer.concat(await compressor.end(plain.bytes).toArray()));
  if (bytes.length >= plain.size) return plain;
  return { ...plain, bytes, size: bytes.length, encoding, etag: encodedTag(plain.etag, encoding) };
}
