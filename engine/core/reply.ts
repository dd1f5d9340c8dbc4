import { encodeText, NO_BYTES } from "../util/bytes.ts";
import { quote } from "../util/text.ts";
import { HttpError } from "./errors.ts";
import type { Exchange, OutgoingHead } from "./exchange.ts";
import { fieldName, type Fields, fieldText, joinVary, parseLength } from "./fields.ts";
import { allowsContent, reasonPhrase } from "./status.ts";

/** Anything that can be sent as content. */
export type Content = string | ArrayBufferView | ArrayBuffer;

/** Reports and answers the errors of one request, in place of the server's defaults. */
export interface ErrorHandler {
  report(error: unknown): void;
  /** Answers through a fresh reply. It is asked once, unless it sets itself on that reply too. */
  answer(error: unknown, reply: Reply): void;
}

/**
 * A response being put together. Handlers reach it only through its `Socket`.
 *
 * - Unanswered: the status and the fields can still change.
 * - Committed: the head is fixed. It leaves with the first write, or at `flushHead` or `end`.
 * - Not live: the exchange is done, or a newer reply has taken it, as an error page does.
 *
 * An exchange has at most one live reply, and writes to any other do nothing.
 */
export class Reply {
  readonly exchange: Exchange;
  status = 200;
  message: string | undefined;
  readonly fields: Fields = [];
  trailers: Fields | undefined;
  /** Tells whether a field may be passed on from another server's response. By default all may. */
  mayRelay: ((name: string) => boolean) | undefined;
  /** The type sent when the fields name none. */
  defaultType: string | undefined;
  errorHandler: ErrorHandler | undefined;
  /** Whether the handler has settled the head, though it may not have left yet. */
  committed = false;
  onCommit: (() => void) | undefined;
  /** Ends what the reply has become, such as a WebSocket, when its handler fails. */
  onFailure: (() => void) | undefined;
  /** Names that `Vary` will have, whatever becomes of the fields. A newer reply inherits them. */
  requiredVary: string | undefined;

  /** Takes the exchange from whichever reply had it. */
  constructor(exchange: Exchange) {
    this.exchange = exchange;
    if (exchange.owner instanceof Reply) this.requiredVary = exchange.owner.requiredVary;
    exchange.owner = this;
  }

  /** Whether what is written can still reach the client. */
  get live(): boolean {
    return this.exchange.owner === this && this.exchange.state !== "done";
  }

  /** Whether the request is still without any answer. */
  get unanswered(): boolean {
    return this.live && !this.committed && this.exchange.state === "waiting";
  }

  /** Takes the status that answers an error, and the headers that come with it. */
  takeError(error: unknown): void {
    this.status = error instanceof HttpError ? error.status : 500;
    if (!(error instanceof HttpError)) return;
    for (const [name, value] of Object.entries(error.headers)) {
      this.fields.push(fieldName(name), fieldText(name, value));
    }
  }

  /**
   * Makes what `Vary` names so far a part of the response for good. Whoever answers later cannot
   * know what an earlier step has read, and without its word a cache gives the answer to a stranger.
   */
  keepVary(): void {
    const { fields } = this;
    for (let i = 0; i < fields.length; i += 2) {
      if (fields[i] === "vary") this.requiredVary = joinVary(this.requiredVary, fields[i + 1]);
    }
  }

  /** Settles the head: from now on, changes to it do nothing. */
  commit(): void {
    if (this.committed) return;
    this.committed = true;
    this.onCommit?.();
  }

  /** Sends the head now, if it has not left. */
  flushHead(): void {
    this.commit();
    if (this.live && this.exchange.state === "waiting") this.exchange.sink.begin(this.head());
  }

  /** Sends content, which must not change afterwards. */
  write(bytes: Uint8Array): Promise<void> {
    this.flushHead();
    if (this.live) this.exchange.sink.write(bytes);
    return this.exchange.ready();
  }

  /** Ends the response. If nothing has left yet, it goes in one piece with its length. */
  end(bytes: Uint8Array = NO_BYTES): void {
    this.commit();
    if (!this.live) return;
    const { exchange } = this;
    if (exchange.state === "waiting" && !this.trailers) {
      const head = this.head();
      // Only an answer to HEAD may declare a length that it does not have.
      if (bytes.length > 0 || exchange.client.method !== "HEAD") head.length = bytes.length;
      return exchange.sink.respond(head, bytes);
    }
    this.flushHead();
    exchange.sink.write(bytes);
    exchange.sink.end(this.trailers);
  }

  /** Checks the head, joins `Vary`, and takes out the framing, which the protocol writes itself. */
  head(): OutgoingHead {
    const { status } = this;
    if (!Number.isInteger(status) || status < 200 || status > 999) {
      throw new RangeError(`Cannot send the status ${quote(String(status))}: use 200 to 999`);
    }
    const message = this.message === undefined
      ? reasonPhrase(status)
      : fieldText("the status message", this.message);
    const fields: Fields = [];
    let length = -1, type = allowsContent(status) ? this.defaultType : undefined;
    let vary = this.requiredVary;
    for (let i = 0; i < this.fields.length; i += 2) {
      const name = this.fields[i], value = this.fields[i + 1];
      if (name === "content-type") type = undefined;
      if (name === "content-length") length = declaredLength(value);
      else if (name === "vary") vary = joinVary(vary, value);
      else if (name !== "transfer-encoding") fields.push(name, value);
    }
    if (vary) fields.push("vary", vary);
    if (type) fields.push("content-type", type);
    return { status, message, fields, length };
  }
}

function declaredLength(value: string): number {
  const length = parseLength(value);
  if (Number.isNaN(length)) throw new TypeError(`Cannot send Content-Length ${quote(value)}`);
  return length;
}

/** Content as bytes. Plain JavaScript may pass other values, which are sent as text. */
export function toBytes(content: Content): Uint8Array {
  if (typeof content === "string") return encodeText(content);
  if (content instanceof Uint8Array) return content;
  if (content instanceof ArrayBuffer) return new Uint8Array(content);
  if (!ArrayBuffer.isView(content)) return encodeText(String(content));
  return new Uint8Array(content.buffer, content.byteOffset, content.byteLength);
}
