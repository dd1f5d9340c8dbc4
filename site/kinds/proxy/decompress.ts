import { Buffer } from "node:buffer";
import process from "node:process";
import { HttpError } from "../../../engine/core/errors.ts";

const DECODERS = {
  "gzip": "createGunzip",
  "x-gzip": "createGunzip",
  "deflate": "createInflate",
  "br": "createBrotliDecompress",
  "zstd": "createZstdDecompress",
} as const;

/** Whether `decompress` knows a content coding, given in lower case. */
export function isKnownCoding(coding: string): coding is keyof typeof DECODERS {
  return Object.hasOwn(DECODERS, coding);
}

/** Undoes a content coding. It stops, and gives nothing, once there are over `most` bytes. */
export async function decompress(
  bytes: Uint8Array,
  coding: keyof typeof DECODERS,
  maxBytes: number,
): Promise<Uint8Array | undefined> {
  const decoder = process.getBuiltinModule("node:zlib")[DECODERS[coding]]();
  const pieces: Uint8Array[] = [];
  let size = 0;
  try {
    for await (const piece of decoder.end(bytes)) {
      if ((size += piece.length) > maxBytes) return undefined;
      pieces.push(piece);
    }
  } catch (cause) {
    throw new HttpError(502, `The text for "replace" is not valid ${coding}`, { cause });
  }
  return Buffer.concat(pieces);
}
