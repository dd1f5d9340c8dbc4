import { type Fields, getField, HOP_BY_HOP } from "../../../engine/core/fields.ts";
import { allowsContent } from "../../../engine/core/status.ts";
import type { Visit } from "../../core/request.ts";
import type { ScriptHead } from "./head.ts";
import type { Run } from "./run.ts";

/** Fields to which the site and the script may both add. For any other, the site's stands. */
const SHARED = new Set(["set-cookie", "vary", "link"]);

/** Answers a visit with a script's document or client redirect (RFC 3875, 6.2). */
export async function respond(visit: Visit, head: ScriptHead, run: Run): Promise<void> {
  const { reply, role, socket } = visit, { fields } = head;
  if (role !== "error page") {
    reply.status = head.status ?? (getField(fields, "location") === undefined ? 200 : 302);
    reply.message = head.message;
  }
  const added: Fields = [];
  for (let i = 0; i < fields.length; i += 2) {
    const name = fields[i], taken = !SHARED.has(name) && getField(reply.fields, name) !== undefined;
    if (!taken && !HOP_BY_HOP.has(name)) added.push(name, fields[i + 1]);
  }
  reply.fields.push(...added);

  let left = head.length ?? Infinity;
  if (left === 0 || !allowsContent(reply.status)) return reply.end();
  if (socket.client.method === "HEAD") {
    // Ending it would claim a length of 0, and beginning it tells the script to stop.
    if (head.length !== undefined) return reply.end();
    await run.finish();
    return reply.flushHead();
  }
  let bytes: Uint8Array | null = head.rest;
  // A client that has all it was promised may leave, which must not count as a hang-up.
  for (; bytes && bytes.length < left; bytes = await run.read()) {
    left -= bytes.length;
    await reply.write(bytes);
  }
  reply.end(bytes?.subarray(0, left));
}
