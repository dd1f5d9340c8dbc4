import type { UpstreamResponse } from "../../../engine/client/upstream/message.ts";
import { HttpError } from "../../../engine/core/errors.ts";
import { type Fields, getField, mergeFields, removeField } from "../../../engine/core/fields.ts";
import type { Reply } from "../../../engine/core/reply.ts";
import type { ProxyConfig } from "./config.ts";
import { decompress, isKnownCoding } from "./decompress.ts";
import { endToEnd, override } from "./fields.ts";
import type { ProxyPass } from "./pass.ts";
import { codingOf, isReplaceable, replaceIn } from "./replace.ts";
import { rewriteAddresses } from "./rewrite.ts";

type Rules = ProxyConfig["response"];

/** Without these the body could not be read, so they pass even with `proxied: false`. */
const BODY_FIELDS = new Set(["content-type", "content-encoding", "content-range", "vary"]);
/** What holds for the upstream's bytes only. */
const BYTE_SPECIFIC_FIELDS = [
  "content-encoding",
  "accept-ranges",
  "content-md5",
  "digest",
  "content-digest",
  "repr-digest",
];

/** Answers a request with the upstream's response. */
export async function relay(pass: ProxyPass): Promise<void> {
  const { request, config: { response: rules }, upstreamRequest, response } = pass;
  const { reply } = request, { head, body } = response;
  const bodiless = upstreamRequest.method === "HEAD" || head.status === 204 || head.status === 304;
  const replacing = rules.replace.length > 0 && isReplaceable(head);
  const fields = passedFields(pass);
  if (replacing) dropByteSpecificFields(fields);
  const replaced = replacing && !bodiless ? await replace(reply, rules, response) : undefined;
  if (replaced && getField(fields, "content-type")) {
    override(fields, ["content-type", replaced.type]);
  }

  if (request.role !== "error page") {
    reply.status = rules.status ?? head.status;
    reply.message = rules.status === undefined && head.message ? head.message : undefined;
  }
  reply.defaultType = undefined;
  takeFields(pass, fields);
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

/** Merges the upstream's fields into the reply, and then the proxy file's own. */
export function takeFields(pass: ProxyPass, passed: Fields = passedFields(pass)): void {
  const { fields } = pass.request.reply;
  // Only the upstream knows how its bytes are encoded.
  removeField(fields, "content-encoding");
  mergeFields(fields, passed, "base");
  override(fields, pass.config.response.fields);
}

/** The upstream's fields that may reach the client, with its addresses turned into the client's. */
function passedFields(pass: ProxyPass): Fields {
  const { proxied } = pass.config.response, { head } = pass.response;
  const keep = (name: string): boolean =>
    proxied ? name !== "proxy-authenticate" : BODY_FIELDS.has(name);
  const fields = endToEnd(head.fields, head.headers.connection, keep);
  rewriteAddresses(fields, pass);
  return fields;
}

function dropByteSpecificFields(fields: Fields): void {
  for (const name of BYTE_SPECIFIC_FIELDS) removeField(fields, name);
  const tag = getField(fields, "etag");
  if (tag?.startsWith('"')) override(fields, ["etag", `W/${tag}`]);
}

async function replace(
  { exchange }: Reply,
  rules: Rules,
  { head, body }: UpstreamResponse,
): Promise<{ bytes: Uint8Array; type: string }> {
  const coding = codingOf(head), { maxBody } = exchange;
  let text = await body.gather(maxBody, exchange) ? body.held : undefined;
  if (text?.length && isKnownCoding(coding)) text = await decompress(text, coding, maxBody);
  if (!text) {
    throw new HttpError(502, `The text for "replace" is larger than maxBody (${maxBody} bytes)`);
  }
  return replaceIn(text, head.headers["content-type"], rules.replace);
}
