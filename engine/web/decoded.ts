import process from "node:process";
import { type Fields, getField, removeField } from "../core/fields.ts";

/** What holds for the encoded bytes only. */
const OF_THE_ENCODED = ["content-encoding", "content-length", "content-digest", "content-md5"];
const SAMPLE = 1024;
/** Brotli has no magic number, and "<!DOCTYPE" is a valid start. No encoder writes it, though. */
const TEXT = /^[\t\n\r\P{Cc}]{8,}$/u;

/** Whether the fields name a coding that `fetch` undoes while it keeps the field. */
export function mayBeDecoded(fields: Fields): boolean {
  return /^(?:gzip|br)$/i.test(getField(fields, "content-encoding") ?? "");
}

/**
 * Whether content that starts so is not in the coding named. Nothing else gives away
 * `new Response(fetched.body, fetched)`.
 */
export function isDecoded(fields: Fields, start: Uint8Array): boolean {
  if (start.length === 0) return false;
  if (getField(fields, "content-encoding")!.toLowerCase() === "gzip") return start[0] !== 0x1f;
  const sample = start.subarray(0, SAMPLE);
  const text = new TextDecoder().decode(sample, { stream: true });
  if (TEXT.test(text) && !text.includes("\ufffd")) return true;
  const { brotliDecompressSync, constants } = process.getBuiltinModule("node:zlib");
  try {
    const finishFlush = constants.BROTLI_OPERATION_FLUSH;
    brotliDecompressSync(sample, { finishFlush, maxOutputLength: 64 * SAMPLE });
    return false;
  } catch (error) {
    return !(error instanceof RangeError);
  }
}

/** Makes the fields true of the decoded content. */
export function forgetEncoding(fields: Fields): void {
  for (const name of OF_THE_ENCODED) removeField(fields, name);
  const tag = getField(fields, "etag");
  if (!tag?.startsWith('"')) return;
  removeField(fields, "etag");
  fields.push("etag", `W/${tag}`);
}
