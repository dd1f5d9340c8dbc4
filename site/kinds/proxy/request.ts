import { Buffer } from "node:buffer";
import type { UpstreamRequest } from "../../../engine/client/upstream/message.ts";
import { HttpError } from "../../../engine/core/errors.ts";
import { type Fields, listOf } from "../../../engine/core/fields.ts";
import { NO_BYTES } from "../../../engine/util/bytes.ts";
import {
  asksForWebSocket,
  badHandshake,
  negotiate,
} from "../../../engine/websocket/codec/handshake.ts";
import { basicToken, namesUser } from "../../core/credentials.ts";
import { authorityOf, type SiteRequest } from "../../core/request.ts";
import type { ProxyConfig } from "./config.ts";
import { endToEnd, override } from "./fields.ts";
import { requestSpelling } from "./spelling.ts";
import { mountOf, upstreamTarget } from "./target.ts";
import type { Upstream } from "./upstream.ts";

/** What is meant for this server alone. CGI would turn `Proxy` into `HTTP_PROXY`. */
const NOT_FORWARDED = new Set(["host", "expect", "trailer", "proxy", "proxy-authorization", "via"]);
/** Claims about who is asking, which anyone can make. Some frameworks read `_` as `-`. */
const FORWARDING_FIELD = /^(?:forwarded|x[-_]forwarded[-_].*|x[-_]real[-_]ip)$/;
/** The claims that pass from a trusted proxy as they are. The others are stated afresh. */
const TRUSTED_CLAIMS = /^x-forwarded-(?!(?:for|host|proto|prefix)$)/;
const RANGE = new Set(["range", "if-range"]);
const CONDITION = /^if-(?:match|none-match|(?:un)?modified-since)$/;

const VIA = "1.1 dynserve";
/** A request that has passed through this many dynserve proxies counts as a loop. */
const MAX_PASSES = 8;

/** The request that the upstream gets for a request. */
export function buildRequest(
  request: SiteRequest,
  config: ProxyConfig,
  upstream: Upstream,
): UpstreamRequest {
  const rules = config.request, { client } = request.socket;
  // The request that failed must not be carried out for the sake of its error page.
  const proxied = rules.proxied && request.role !== "error page";
  const method = proxied ? client.method : rules.method ?? "GET";
  const fields = ["host", upstream.authority];
  if (proxied) fields.push(...clientFields(request, config), ...forwarding(request));
  if (config.response.replace.length > 0) override(fields, ["accept-encoding", "identity"]);
  override(fields, rules.fields);
  fields.push("via", via(client.headers.via));
  const upgrade = proxied && client.headers.upgrade !== undefined && asksForWebSocket(client);
  if (upgrade) override(fields, ["sec-websocket-key", webSocketKey(request)]);

  const body = proxied ? clientBody(request) : rules.body;
  return {
    method,
    target: upstreamTarget(upstream, request.path, request.consumed),
    fields,
    spell: requestSpelling(rules.spellings, proxied ? request.reply.exchange.names : undefined),
    upgrade: upgrade ? "websocket" : undefined,
    // Some servers answer 411 to these without a length.
    body: body ?? (/^(?:POST|PUT|PATCH)$/.test(method) ? NO_BYTES : undefined),
  };
}

function clientFields(
  { socket: { client }, reply, site, user }: SiteRequest,
  { response }: ProxyConfig,
): Fields {
  const { headers } = client, trusted = reply.exchange.peer.proxy !== undefined;
  // Neither a part of the body nor a 304 is of use where the status or the text will change.
  const replacesStatus = response.status !== undefined && /^(?:GET|HEAD)$/.test(client.method);
  const whole = replacesStatus || response.replace.length > 0;
  // The password by which the user signed in to this site is not the upstream's to see.
  const ours = user === undefined
    ? namesUser(headers, site.config.auth?.users)
    : basicToken(headers) !== undefined;
  const keep = (name: string): boolean =>
    !NOT_FORWARDED.has(name) &&
    (!FORWARDING_FIELD.test(name) || trusted && TRUSTED_CLAIMS.test(name)) &&
    !(whole && RANGE.has(name)) && !(replacesStatus && CONDITION.test(name)) &&
    !(ours && name === "authorization");
  const fields: Fields = [];
  for (const name of Object.keys(headers)) fields.push(name, headers[name]);
  return endToEnd(fields, headers.connection, keep);
}

function forwarding(request: SiteRequest): Fields {
  const { socket } = request, { address, secure, proxy } = request.reply.exchange.peer;
  // Entries before the client in a trusted proxy's list may be forged, so they are dropped.
  const relayed = proxy && proxy.address !== address ? `, ${proxy.address.hostname}` : "";
  const fields = ["x-forwarded-for", address.hostname + relayed];
  fields.push("x-forwarded-host", authorityOf(socket));
  fields.push("x-forwarded-proto", secure ? "https" : "http");
  const prefix = request.publicPath(mountOf(request));
  if (prefix) fields.push("x-forwarded-prefix", prefix);
  return fields;
}

/** Checks the client's handshake, and gives its key. HTTP/2 has none (RFC 8441, 5). */
function webSocketKey({ reply: { exchange } }: SiteRequest): string {
  const { client } = exchange;
  if (!exchange.upgradable || exchange.body) throw badHandshake("has a body");
  negotiate(client, { compress: false });
  if (client.httpVersion !== "HTTP/2") return client.headers["sec-websocket-key"];
  return Buffer.from(crypto.getRandomValues(new Uint8Array(16))).toString("base64");
}

/** RFC 9110, 7.6.3. Unnoticed, a loop would open connections until there are none left. */
function via(earlier: string | undefined): string {
  if (listOf(earlier).filter((entry) => entry === VIA).length >= MAX_PASSES) {
    throw new HttpError(508, "The proxy leads back to itself");
  }
  return earlier ? `${earlier}, ${VIA}` : VIA;
}

function clientBody({ reply: { exchange: { body } } }: SiteRequest): UpstreamRequest["body"] {
  if (!body) return undefined;
  if (body.held.length < body.received) {
    throw new TypeError("Cannot pass the body on: part of it has been read as a stream");
  }
  return body.complete ? body.held : body;
}
