import type { IncomingBody } from "../../core/body.ts";
import { fieldName, type Fields, fieldText } from "../../core/fields.ts";
import type { ResponseHead } from "../../http1/codec/response.ts";
import type { Channel, WireConsumer } from "../../transport/wire.ts";

/** A request's body that is read piece by piece, such as a proxied request's `IncomingBody`. */
export interface BodySource {
  /** The size in bytes, or -1 when unknown. */
  readonly length: number;
  /** The next piece, which is never empty; null at the end. */
  read(): Promise<Uint8Array | null>;
  /** Says that no more will be read. */
  cancel?(): void;
  /** The same body from its start, if it can be read again. */
  restart?(): BodySource;
}

/** A request to another server. */
export interface UpstreamRequest {
  method: string;
  /** Path and query. */
  target: string;
  /** With `host`, and without framing, which follows from the body. */
  fields: Fields;
  /** Whole, or still arriving and so far unread. */
  body?: Uint8Array | BodySource;
  /** The protocol to switch to. Without one, a 101 is a fault. */
  upgrade?: string;
  /** How HTTP/1.1 writes a lower-case name. It must change nothing but the case. */
  spell?: (name: string) => string;
  /** Gets each 1xx response of an HTTP/1.1 server, other than 101. */
  onInterim?: (head: ResponseHead) => void;
}

export interface UpstreamResponse {
  head: ResponseHead;
  /** Reading it fails when it is cut short. */
  body: IncomingBody;
  /** After a 101: gives the connection to `consumer`. */
  handTo(consumer: WireConsumer): Channel;
  /** Gives up what has not arrived, which costs the stream or, in HTTP/1.1, the connection. */
  close(): void;
}

/** RFC 9110, 9.2.1. */
const SAFE_METHODS = new Set(["GET", "HEAD", "OPTIONS", "TRACE"]);

/** Whether the request can be sent once more, and without harm. */
export function isRepeatable({ method, body }: UpstreamRequest): boolean {
  return SAFE_METHODS.has(method) && !isStreamed(body);
}

export function isStreamed(body: UpstreamRequest["body"]): body is BodySource {
  return body !== undefined && !(body instanceof Uint8Array);
}

/** The head as HTTP/1.1 text. Any part may come from a user's code, so all are checked. */
export function requestHead(request: UpstreamRequest): string {
  const { method, target, fields, body, upgrade, spell = String } = request;
  let text = `${fieldText("the request line", `${method} ${target} HTTP/1.1`)}\r\n`;
  for (let i = 0; i < fields.length; i += 2) {
    text += `${spell(fieldName(fields[i]))}: ${fieldText(fields[i], fields[i + 1])}\r\n`;
  }
  if (body && body.length < 0) text += `${spell("transfer-encoding")}: chunked\r\n`;
  else if (body) text += `${spell("content-length")}: ${body.length}\r\n`;
  if (upgrade) text += `${spell("connection")}: upgrade\r\n${spell("upgrade")}: ${upgrade}\r\n`;
  return `${text}\r\n`;
}

/** Whether the body is a series of events, with no end to wait for. */
export function isEventStream({ headers }: ResponseHead): boolean {
  return /^text\/event-stream\s*(?:;|$)/i.test(headers["content-type"] ?? "");
}
