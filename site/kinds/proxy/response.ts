import type { UpstreamResponse } from "../../../engine/client/upstream/message.ts";
import { HttpError } from "../../../engine/core/errors.ts";
import { type Fields, getField, removeField } from "../../../engine/core/fields.ts";
import type { Reply } from "../../../engine/core/reply.ts";
import type { Call } from "./call.ts";
import type { ProxyConfig } from "./config.ts";
import { decompress, isKnownCoding } from "./decompress.ts";
import { endToEnd, override } from "./fields.ts";
import { codingOf, isReplaceable, replaceIn } from "./replace.ts";
import { rewriteAddresses } from "./rewrite.ts";

type Rules = ProxyConfig["response"];

/** Without these the body could not be read, so they pass even with `proxied: false`. */
const OF_THE_BODY = new Set(["content-type", "content-encoding", "content-range", "vary"]);
/** Fields to which the site and the upstream may both add. */
const SHARED = new Set(["set-cookie", "vary", "link"]);
/** What holds for the upstream's bytes only. */
const OF_THE_BYTES = [
  "content-encoding",
  "accept-ranges",
  "content-md5",
  "digest",
  "content-digest",
  "repr-digest",
];

/** Answers a visit with the upstream's response. */
export async function relay(call: Call): Promise<void> {
  const { visit, config: { response: rules }, request, response } = call;
  const { reply } = visit, { head, body } = response;
  const bodiless = request.method === "HEAD" || head.status === 204 || head.status === 304;
  const replacing = rules.replace.length > 0 && isReplaceable(head);
  const fields = passedFields(call);
  if (replacing) forgetBytes(fields);
  const replaced = replacing && !bodiless ? await replace(reply, rules, response) : undefined;
  if (replaced && getField(fields, "content-type")) {
    override(fields, ["content-type", replaced.type]);
  }

  if (visit.role !== "error page") {
    reply.status = rules.status ?? head.status;
    reply.message = rules.status === undefined && head.message ? head.message : undefined;
  }
  reply.defaultType = undefined;
  takeFields(call, fields);
  removeField(reply.fields, "content-length");
  if (replaced) return reply.end(replaced.bytes);

  const length = head.headers["content-length"];
  if (length !== undefined && !replacing) reply.fields.push("content-length", length);
  if (!body.complete) {
    reply.flushHead();
    for (let bytes; reply.live && (bytes = await body.read());) await reply.write(bytes);
  }
  if (rules.proxied && body.trailers?.length) {
    reply.trailers = endToEnd(body.trailers, head.headers.connection, () => true);
  }
  reply.end(body.held);
}

/** Adds the upstream's fields to the reply, and then the file's own. */
export function takeFields(call: Call, passed: Fields = passedFields(call)): void {
  const { fields } = call.visit.reply;
  fields.push(...passed);
  override(fields, call.config.response.fields);
}

/** The upstream's fields, less those that the config or a router has set already. */
function passedFields(call: Call): Fields {
  const { reply } = call.visit, { proxied } = call.config.response, { head } = call.response;
  // Only the upstream knows how its bytes are encoded.
  removeField(reply.fields, "content-encoding");
  const keep = (name: string): boolean =>
    (proxied ? name !== "proxy-authenticate" : OF_THE_BODY.has(name)) &&
    (SHARED.has(name) || getField(reply.fields, name) === undefined);
  const fields = endToEnd(head.fields, head.headers.connection, keep);
  rewriteAddresses(fields, call);
  return fields;
}

function forgetBytes(fields: Fields): void {
  for (const name of OF_THE_BYTES) removeField(fields, name);
  const tag = getField(fields, "etag");
  if (tag?.startsWith('"')) override(fields, ["etag", `W/${tag}`]);
}

async function replace(
  { exchange: { maxBody } }: Reply,
  rules: Rules,
  { head, body }: UpstreamResponse,
): Promise<{ bytes: Uint8Array; type: string }> {
  const coding = codingOf(head);
  let text = await body.gather(maxBody) ? body.held : undefined;
  if (text?.length && isKnownCoding(coding)) text = await decompress(text, coding, maxBody);
  if (!text) {
    throw new HttpError(502, `The text for "replace" is larger than maxBody (${maxBody} bytes)`);
  }
  return replaceIn(text, head.headers["content-type"], rules.replace);
}
