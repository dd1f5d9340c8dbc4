import { NO_BYTES } from "../../engine/bytes.ts";
import { HttpError } from "../../engine/errors.ts";
import { type Fields, listOf } from "../../engine/fields.ts";
import type { UpstreamRequest } from "../../engine/upstream/message.ts";
import { encodeSegments } from "../request-path.ts";
import { authorityOf, type Visit } from "../visit.ts";
import type { ProxyConfig, Upstream } from "./config.ts";
import { endToEnd, override } from "./fields.ts";
import { upstreamTarget } from "./target.ts";

/** What is meant for this server alone. CGI would turn `Proxy` into `HTTP_PROXY`. */
const FOR_US = new Set(["host", "expect", "trailer", "proxy", "proxy-authorization", "via"]);
/** Claims about who is asking, which anyone can make. Some frameworks read `_` as `-`. */
const CLAIM = /^(?:forwarded|x[-_]forwarded[-_].*|x[-_]real[-_]ip)$/;
const RANGE = new Set(["range", "if-range"]);
const CONDITION = /^if-(?:match|none-match|(?:un)?modified-since)$/;

const VIA = "1.1 dynserve";
/** Passes through servers like this one, from which a request counts as going round. */
const MAX_PASSES = 8;

/** The request that the upstream gets for a visit. */
export function upstreamRequest(
  visit: Visit,
  config: ProxyConfig,
  upstream: Upstream,
): UpstreamRequest {
  const { request } = config, { client } = visit.socket;
  // The request that failed must not be carried out for the sake of its error page.
  const proxied = request.proxied && visit.role !== "error page";
  const method = proxied ? client.method : request.method ?? "GET";
  const fields = ["host", upstream.authority];
  if (proxied) fields.push(...clientFields(visit, config), ...forwarding(visit));
  if (config.response.replace.length > 0) override(fields, ["accept-encoding", "identity"]);
  override(fields, request.fields);
  fields.push("via", via(client.headers.via));

  const body = proxied ? clientBody(visit) : request.body;
  return {
    method,
    target: upstreamTarget(upstream, visit.path, visit.used),
    fields,
    // Some servers answer 411 to these without a length.
    body: body ?? (/^(?:POST|PUT|PATCH)$/.test(method) ? NO_BYTES : undefined),
  };
}

function clientFields({ socket: { client } }: Visit, { response }: ProxyConfig): Fields {
  // Neither a part of the body nor a 304 is of use where the status or the text will change.
  const refits = response.status !== undefined && /^(?:GET|HEAD)$/.test(client.method);
  const whole = refits || response.replace.length > 0;
  const keep = (name: string): boolean =>
    !FOR_US.has(name) && !CLAIM.test(name) && !(whole && RANGE.has(name)) &&
    !(refits && CONDITION.test(name));
  return endToEnd(Object.entries(client.headers).flat(), client.headers.connection, keep);
}

function forwarding({ socket, reply, path, used }: Visit): Fields {
  const fields = [
    ["x-forwarded-for", socket.client.address.hostname],
    ["x-forwarded-host", authorityOf(socket)],
    ["x-forwarded-proto", reply.exchange.peer.secure ? "https" : "http"],
  ];
  if (used > 0) fields.push(["x-forwarded-prefix", encodeSegments(path.segments.slice(0, used))]);
  return fields.flat();
}

/** RFC 9110, 7.6.3. Unnoticed, a loop would open connections until there are none left. */
function via(earlier: string | undefined): string {
  if (listOf(earlier).filter((entry) => entry === VIA).length >= MAX_PASSES) {
    throw new HttpError(508, "The proxy leads back to itself");
  }
  return earlier ? `${earlier}, ${VIA}` : VIA;
}

function clientBody({ reply: { exchange: { body } } }: Visit): UpstreamRequest["body"] {
  if (!body) return undefined;
  if (body.held.length < body.received) {
    throw new TypeError("Cannot pass the body on: part of it has been read as a stream");
  }
  return body.complete ? body.held : body;
}
