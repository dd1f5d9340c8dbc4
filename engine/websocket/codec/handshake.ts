import process from "node:process";
import type { Client } from "../../core/client.ts";
import { HttpError } from "../../core/errors.ts";
import { type Fields, listOf, membersOf, TOKEN } from "../../core/fields.ts";
import { URL } from "../../runtime/globals.ts";
import { quote } from "../../util/text.ts";
import type { Compression } from "./deflate.ts";
import { acceptCompression } from "./extensions.ts";

/** On what terms a WebSocket is accepted. */
export interface WebSocketOptions {
  /** Subprotocols, the most wanted first. The first one that the client offers is chosen. */
  protocols?: readonly string[];
  /** Origins whose pages may connect, such as `"https://example.test"`. Default: any. */
  origins?: readonly string[];
  /** Whether to compress when the client offers it. Default true. */
  compress?: boolean;
  /** The largest message that this socket takes, in place of the server's `maxMessage`. */
  maxMessage?: number;
}

/** What a handshake settles. */
export interface ServerHandshakeResult {
  /** The fields that accept it. */
  fields: Fields;
  protocol: string;
  compression: Compression | undefined;
}

/** RFC 6455, 1.3. */
const GUID = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
/** Sixteen bytes in base64. */
const KEY = /^[A-Za-z0-9+/]{22}==$/;

export function asksForWebSocket({ headers }: Client): boolean {
  return listOf(headers.upgrade).includes("websocket");
}

/** The `Sec-WebSocket-Accept` that answers a key. */
export function acceptValue(key: string): string {
  return process.getBuiltinModule("node:crypto").createHash("sha1").update(key + GUID)
    .digest("base64");
}

/** Answers a client's handshake (RFC 6455, 4.2; RFC 8441, 5), or throws the `HttpError` for it. */
export function negotiate(client: Client, options: WebSocketOptions): ServerHandshakeResult {
  const { headers } = client, { protocols = [], origins, compress = true } = options;
  const fields: Fields = [];
  checkVersion(client);
  if (client.httpVersion !== "HTTP/2") {
    fields.push("upgrade", "websocket", "sec-websocket-accept", acceptValue(checkedKey(client)));
  }
  if (origins) checkOrigin(headers.origin, origins);

  const offered = membersOf(headers["sec-websocket-protocol"]);
  const protocol = [protocols].flat().find((name) => offered.includes(name) && TOKEN.test(name));
  if (protocol) fields.push("sec-websocket-protocol", protocol);

  const accepted = compress ? acceptCompression(headers["sec-websocket-extensions"]) : undefined;
  if (accepted) fields.push("sec-websocket-extensions", accepted.answer);
  return { fields, protocol: protocol ?? "", compression: accepted?.compression };
}

/** The 400 for a faulty handshake. `cause` finishes the sentence "The WebSocket handshake". */
export function badHandshake(cause: string): HttpError {
  return new HttpError(400, `The WebSocket handshake ${cause}`);
}

function checkVersion({ headers }: Client): void {
  const version = headers["sec-websocket-version"];
  if (version === undefined) throw badHandshake("has no Sec-WebSocket-Version");
  if (version === "13") return;
  throw new HttpError(426, `The WebSocket version ${quote(version)} is not 13`, {
    headers: { upgrade: "websocket", "sec-websocket-version": "13" },
  });
}

function checkedKey({ method, httpVersion, headers }: Client): string {
  if (method !== "GET" || httpVersion !== "HTTP/1.1") throw badHandshake("is no HTTP/1.1 GET");
  if (!listOf(headers.connection).includes("upgrade")) {
    throw badHandshake("has no Connection: upgrade");
  }
  const key = headers["sec-websocket-key"] ?? "";
  if (!KEY.test(key)) throw badHandshake(`has the faulty key ${quote(key)}`);
  return key;
}

function checkOrigin(origin: string | undefined, origins: readonly string[]): void {
  // Only browsers must name an origin; any other client could as well name an allowed one.
  if (origin === undefined) return;
  const allowed = [origins].flat().map(asOrigin);
  if (allowed.includes(origin.toLowerCase())) return;
  throw new HttpError(403, `The origin ${quote(origin)} may not open this WebSocket`);
}

/** As a browser would send it: in lower case, without a path or a default port. */
function asOrigin(text: string): string {
  const url = URL.parse(text);
  return (url?.host ? `${url.protocol}//${url.host}` : text).toLowerCase();
}
