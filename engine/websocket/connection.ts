import { isUtf8 } from "node:buffer";
import { type Content, toBytes } from "../core/reply.ts";
import { TextDecoder } from "../runtime/globals.ts";
import { NO_BYTES } from "../util/bytes.ts";
import { BINARY, CloseCode, MAX_CONTROL_BYTES, PING, PONG, TEXT } from "./codec/protocol.ts";
import type { WebSocketEndpoint } from "./endpoint.ts";
import type { Inbox, WebSocketEvents } from "./inbox.ts";
import { TextBytes } from "./text-bytes.ts";

/** Makes what a handler sees of an endpoint and its inbox. */
export let connectionFor: (
  endpoint: WebSocketEndpoint,
  inbox: Inbox,
  protocol: string,
) => WebSocketConnection;

/**
 * An accepted WebSocket. Sends copy what they are given, resolve when the peer is ready for more,
 * and do nothing once it is closing.
 *
 * It is `open` until a close frame is sent or the connection is lost, and never opens again. The
 * `close` event comes once, after any `error`.
 */
export class WebSocketConnection implements AsyncIterable<string | Uint8Array> {
  /** The subprotocol agreed on, or `""`. */
  readonly protocol: string;
  readonly #endpoint: WebSocketEndpoint;
  readonly #inbox: Inbox;

  static {
    connectionFor = (endpoint, inbox, protocol) =>
      new WebSocketConnection(endpoint, inbox, protocol);
  }

  private constructor(endpoint: WebSocketEndpoint, inbox: Inbox, protocol: string) {
    this.#endpoint = endpoint;
    this.#inbox = inbox;
    this.protocol = protocol;
  }

  /** Whether messages can still be sent. */
  get open(): boolean {
    return this.#endpoint.open;
  }

  /** The number of bytes that were sent but have not left yet. */
  get bufferedAmount(): number {
    return this.#endpoint.writer.backlog;
  }

  /** Adds a listener. The first one also hears what came before it. */
  on<N extends keyof WebSocketEvents>(
    name: N,
    listener: (value: WebSocketEvents[N]) => unknown,
  ): this {
    this.#inbox.on(name, listener);
    return this;
  }

  /** Removes a listener. */
  off<N extends keyof WebSocketEvents>(
    name: N,
    listener: (value: WebSocketEvents[N]) => unknown,
  ): this {
    this.#inbox.off(name, listener);
    return this;
  }

  /** The messages, until the WebSocket ends. The peer sends no faster than they are taken. */
  [Symbol.asyncIterator](): AsyncIterableIterator<string | Uint8Array> {
    return this.#inbox.messages();
  }

  /** Sends a string as text, and bytes as binary. */
  send(message: Content): Promise<void> {
    return isBinary(message) ? this.sendBinary(message) : this.sendText(message);
  }

  /** Sends a text message. Bytes must be UTF-8. */
  sendText(text: Content): Promise<void> {
    if (typeof text === "string") return this.#endpoint.send(TEXT, text);
    const bytes = toBytes(text);
    if (!isUtf8(bytes)) throw new TypeError("Cannot send bytes that are not UTF-8 as text");
    return this.#endpoint.send(TEXT, bytes);
  }

  /** Sends a binary message. */
  sendBinary(bytes: Content): Promise<void> {
    return this.#endpoint.send(BINARY, toBytes(bytes));
  }

  /** Sends a ping of at most 125 bytes. The answer comes as a `frame` event. */
  ping(payload?: Content): Promise<void> {
    return this.#endpoint.send(PING, controlPayload(payload));
  }

  /** Sends a pong of at most 125 bytes. Pings are answered without this. */
  pong(payload?: Content): Promise<void> {
    return this.#endpoint.send(PONG, controlPayload(payload));
  }

  /** Closes after all that was sent, and waits for the peer to agree. */
  close(code?: number, reason?: Content): Promise<void> {
    const text = new TextDecoder().decode(toBytes(reason ?? ""));
    this.#endpoint.close(code ?? CloseCode.normal, text);
    return Promise.resolve();
  }

  /** Closes after all that was sent, without waiting for the peer. */
  end(): Promise<void> {
    this.#endpoint.end(CloseCode.normal);
    return Promise.resolve();
  }
}

export function isBinary(message: Content): boolean {
  if (ArrayBuffer.isView(message)) return !(message instanceof TextBytes);
  return message instanceof ArrayBuffer;
}

export function controlPayload(content: Content | undefined): Uint8Array {
  const bytes = toBytes(content ?? NO_BYTES);
  if (bytes.length <= MAX_CONTROL_BYTES) return bytes;
  throw new RangeError(`Cannot send a ping or pong of ${bytes.length} bytes: the most is 125`);
}
