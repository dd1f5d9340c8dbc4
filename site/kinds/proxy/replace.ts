import { Buffer } from "node:buffer";
import { isEventStream } from "../../../engine/client/upstream/message.ts";
import type { ResponseHead } from "../../../engine/http1/codec/response.ts";
import { TextDecoder } from "../../../engine/runtime/globals.ts";
import type { Replacement } from "../../data/replacements.ts";
import { isKnownCoding } from "./decompress.ts";

const TEXT = /^(?:text\/|[^;]*[/+](?:json|xml|(?:x-)?javascript)\s*(?:;|$))/i;
const CHARSET = /;\s*charset="?([^";\s]+)"?/i;

/** Whether the body is text that can be read, is whole and will end. */
export function isReplaceable(head: ResponseHead): boolean {
  const coding = codingOf(head);
  return TEXT.test(head.headers["content-type"] ?? "") && head.status !== 206 &&
    (coding === "identity" || isKnownCoding(coding)) && !isEventStream(head);
}

export function codingOf({ headers }: ResponseHead): string {
  return headers["content-encoding"]?.toLowerCase() || "identity";
}

/** The body after the replacements, with the `Content-Type` that is then true of it. */
export function replaceIn(
  bytes: Uint8Array,
  type: string,
  replacements: readonly Replacement[],
): { bytes: Uint8Array; type: string } {
  const apply = (text: string): string =>
    replacements.reduce((result, [pattern, by]) => result.replace(pattern, by), text);
  const text = decode(bytes, CHARSET.exec(type)?.[1]);
  if (text !== undefined) {
    return { bytes: Buffer.from(apply(text)), type: type.replace(CHARSET, "; charset=utf-8") };
  }
  // The charset is unknown, so whatever is not replaced keeps its bytes.
  return { bytes: Buffer.from(apply(Buffer.from(bytes).toString("latin1")), "latin1"), type };
}

function decode(bytes: Uint8Array, charset = "utf-8"): string | undefined {
  try {
    return new TextDecoder(charset, { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return undefined;
  }
}
