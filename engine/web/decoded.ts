import process from "node:process";
import { type Fields, getField, removeField } from "../core/fields.ts";
import { TextDecoder } from "../runtime/globals.ts";

/** Fields that are true of the encoded bytes only. */
const ENCODED_ONLY_FIELDS = ["content-encoding", "content-length", "content-digest", "content-md5"];
const SAMPLE_BYTES = 1024;
/** Plain text counts as decoded: "<!DOCTYPE" is valid Brotli, but no encoder begins that way. */
const TEXT = /^[\t\n\r\P{Cc}]{8,}$/u;

/** Whether the fields name a coding that `fetch` undoes while it keeps the field. */
export function mayBeDecoded(fields: Fields): boolean {
  return /^(?:gzip|br)$/i.test(getField(fields, "content-encoding") ?? "");
}

/**
 * Whether the first bytes show that the content is not in the coding that the fields name. Only the
 * bytes can tell that `new Response(fetched.body, fetched)` holds what `fetch` has decoded.
 */
export function isDecoded(fields: Fields, start: Uint8Array): boolean {
  if (start.length === 0) return false;
  if (getField(fields, "content-encoding")!.toLowerCase() === "gzip") return start[0] !== 0x1f;
  const sample = start.subarray(0, SAMPLE_BYTES);
  const text = new TextDecoder().decode(sample, { stream: true });
  if (TEXT.test(text) && !text.includes("\ufffd")) return true;
  const { brotliDecompressSync, constants } = process.getBuiltinModule("node:zlib");
  try {
    const finishFlush = constants.BROTLI_OPERATION_FLUSH;
    brotliDecompressSync(sample, { finishFlush, maxOutputLength: 64 * SAMPLE_BYTES });
    return false;
  } catch (error) {
    return !(error instanceof RangeError);
  }
}

/** Makes the fields true of the decoded content. */
export function dropEncodingFields(fields: Fields): void {
  for (const name of ENCODED_ONLY_FIELDS) removeField(fields, name);
  const tag = getField(fields, "etag");
  if (!tag?.startsWith('"')) return;
  removeField(fields, "etag");
  fields.push("etag", `W/${tag}`);
}
