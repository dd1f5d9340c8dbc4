import { HttpError } from "../../engine/errors.ts";
import { type Fields, getField, removeField } from "../../engine/fields.ts";
import type { ResponseHead } from "../../engine/http1/response.ts";
import type { Reply } from "../../engine/reply.ts";
import type { UpstreamResponse } from "../../engine/upstream/message.ts";
import type { Visit } from "../visit.ts";
import type { ProxyConfig } from "./config.ts";
import { endToEnd, override } from "./fields.ts";
import { isReplaceable, replaceIn } from "./replace.ts";

type Rules = ProxyConfig["response"];

/** Without these the body could not be read, so they pass even with `proxied: false`. */
const OF_THE_BODY = new Set(["content-type", "content-encoding", "content-range", "vary"]);
/** Fields to which the site and the upstream may both add. */
const SHARED = new Set(["set-cookie", "vary", "link"]);
/** What holds for the upstream's bytes only. */
const OF_THE_BYTES = ["accept-ranges", "content-md5", "digest", "content-digest", "repr-digest"];

/** Answers a visit with the upstream's response to a request that had `method`. */
export async function relay(
  visit: Visit,
  rules: Rules,
  method: string,
  response: UpstreamResponse,
): Promise<void> {
  const { reply } = visit, { head, body } = response;
  const bodiless = method === "HEAD" || head.status === 204 || head.status === 304;
  const replacing = rules.replace.length > 0 && isReplaceable(head);
  const fields = passedFields(reply, rules, head);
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
  reply.fields.push(...fields);
  override(reply.fields, rules.fields);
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

/** The upstream's fields, less those that the config or a router has set already. */
function passedFields(reply: Reply, { proxied }: Rules, head: ResponseHead): Fields {
  // Only the upstream knows how its bytes are encoded.
  removeField(reply.fields, "content-encoding");
  const keep = (name: string): boolean =>
    (proxied ? name !== "proxy-authenticate" : OF_THE_BODY.has(name)) &&
    (SHARED.has(name) || getField(reply.fields, name) === undefined);
  return endToEnd(head.fields, head.headers.connection, keep);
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
  if (!await body.gather(maxBody)) {
    throw new HttpError(502, `The text for "replace" is larger than maxBody (${maxBody} bytes)`);
  }
  return replaceIn(body.held, head.headers["content-type"], rules.replace);
}
