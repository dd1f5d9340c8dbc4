import { Buffer } from "node:buffer";
import { type Form, FormDetector } from "./form.ts";
import { BLOCK_BYTES, type BlockHashes, type OpenFile } from "./open-file.ts";

/** What one pass over a large file has found. */
export interface Digest extends BlockHashes {
  /** Made of the content alone, so it is alike on all machines. */
  readonly etag: string;
  readonly form: Form;
}

/** The part of each SHA-256 that is kept. */
const HASH_BYTES = 16;

/** What the digest of a file of this size weighs. */
export function digestBytes(size: number): number {
  return Math.ceil(size / BLOCK_BYTES) * HASH_BYTES;
}

/** Hashes a file a block at a time, so that other requests are answered in between. */
export async function digestOf(
  file: OpenFile,
  afterBlock?: (index: number) => void | Promise<void>,
): Promise<Digest> {
  const { createHash } = await import("node:crypto");
  const hashOf = (bytes: Uint8Array): Buffer =>
    createHash("sha256").update(bytes).digest().subarray(0, HASH_BYTES);
  const { size, timesReliable } = file.stat, detector = new FormDetector();
  const hashes = Buffer.alloc(digestBytes(size)), buffer = Buffer.allocUnsafeSlow(BLOCK_BYTES);
  for (let index = 0, at = 0; at < size; index++, at += BLOCK_BYTES) {
    const block = buffer.subarray(0, size - at);
    await file.readUnchecked(block, at);
    hashes.set(hashOf(block), index * HASH_BYTES);
    detector.add(block);
    await afterBlock?.(index);
  }
  return {
    etag: `"${size.toString(36)}-${hashOf(hashes).toString("hex")}"`,
    form: detector.end(),
    timesReliable: timesReliable && file.isUntouched(),
    matches: matcher(hashes, hashOf),
  };
}

/** Apart from `digestOf`, so that what is kept holds on to neither the file nor its buffer. */
function matcher(hashes: Buffer, hashOf: (bytes: Uint8Array) => Buffer): Digest["matches"] {
  return (index, block) =>
    hashOf(block).equals(hashes.subarray(index * HASH_BYTES, (index + 1) * HASH_BYTES));
}
