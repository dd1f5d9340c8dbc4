import { getField, HOP_BY_HOP, mergeFields } from "../../../engine/core/fields.ts";
import { allowsContent } from "../../../engine/core/status.ts";
import type { SiteRequest } from "../../core/request.ts";
import type { ScriptHead } from "./head.ts";
import type { CgiProcess } from "./process.ts";

/** Answers a request with a script's document or client redirect (RFC 3875, 6.2). */
export async function respond(
  request: SiteRequest,
  head: ScriptHead,
  script: CgiProcess,
): Promise<void> {
  const { reply, role, socket } = request;
  const fields = head.fields.filter((_, i) => {
    const name = head.fields[i - i % 2];
    return !HOP_BY_HOP.has(name) && reply.mayRelay?.(name) !== false;
  });
  if (role !== "error page") {
    reply.status = head.status ?? (getField(fields, "location") === undefined ? 200 : 302);
    reply.message = head.message;
  }
  mergeFields(reply.fields, fields, "base");

  let left = head.length ?? Infinity;
  if (left === 0 || !allowsContent(reply.status)) return reply.end();
  if (socket.client.method === "HEAD") {
    // Without a known length, `end` would claim 0. Sending the head early would kill the script.
    if (head.length !== undefined) return reply.end();
    await script.finish();
    return reply.flushHead();
  }
  let bytes: Uint8Array | null = head.rest;
  // A client that has all it was promised may leave, which must not count as a hang-up.
  for (; bytes && bytes.length < left; bytes = await script.read()) {
    left -= bytes.length;
    await reply.write(bytes);
  }
  reply.end(bytes?.subarray(0, left));
}
