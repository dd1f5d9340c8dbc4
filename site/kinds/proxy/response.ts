import type { UpstreamResponse } from "../../../engine/client/upstream/message.ts";
import { HttpError } from "../../../engine/core/errors.ts";
import { type Fields, getField, mergeFields, removeField } from "../../../engine/core/fields.ts";
import type { Reply } from "../../../engine/core/reply.ts";
import type { ResponseHead } from "../../../engine/http1/codec/response.ts";
import type { ProxyConfig } from "./config.ts";
import { decompress, isKnownCoding } from "./decompress.ts";
import { endToEnd, override } from "./fields.ts";
import type { ProxyAttempt, ProxyPass } from "./pass.ts";
import { codingOf, isReplaceable, replaceIn } from "./replace.ts";
import { rewriteAddresses } from "./rewrite.ts";
import { needsSlash, redirectToSlash } from "./slash.ts";
import { responseSpelling } from "./spelling.ts";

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
  const fields = passedFields(pass, head);
  if (needsSlash(pass)) return redirectToSlash(pass, fields);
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

/** Passes on a 1xx response, such as 103 Early Hints (RFC 9110, 15.2). */
export function relayInterim(attempt: ProxyAttempt, head: ResponseHead): void {
  const { request: { reply, role }, config: { response: rules } } = attempt;
  if (!rules.proxied || role === "error page" || !reply.unanswered) return;
  const passed = passedFields(attempt, head), fields = [...reply.fields];
  // The site and the proxy file overrule the upstream as in a final head, but add no new names.
  mergeFields(fields, passed, "base");
  override(fields, rules.fields);
  const sent = endToEnd(fields, undefined, (name) => getField(passed, name) !== undefined);
  reply.exchange.interim(head.status, sent);
}

/** Merges the upstream's fields into the reply, and then the proxy file's own. */
export function takeFields(
  pass: ProxyPass,
  passed: Fields = passedFields(pass, pass.response.head),
): void {
  const { fields, exchange } = pass.request.reply;
  exchange.spellWith(responseSpelling(pass.config.response.spellings, pass.response.head.names));
  // Only the upstream knows how its bytes are encoded.
  removeField(fields, "content-encoding");
  mergeFields(fields, passed, "base");
  override(fields, pass.config.response.fields);
}

/** The upstream's fields that may reach the client, with its addresses turned into the client's. */
function passedFields(attempt: ProxyAttempt, head: ResponseHead): Fields {
  const { proxied } = attempt.config.response;
  const keep = (name: string): boolean =>
    proxied
      ? name !== "proxy-authenticate" && attempt.request.reply.mayRelay?.(name) !== false
      : BODY_FIELDS.has(name);
  const fields = endToEnd(head.fields, head.headers.connection, keep);
  rewriteAddresses(fields, attempt);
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
