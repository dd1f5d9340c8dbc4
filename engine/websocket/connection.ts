import { isUtf8 } from "node:buffer";
import { type Content, toBytes } from "../core/reply.ts";
import { NO_BYTES } from "../util/bytes.ts";
import { BINARY, CloseCode, MAX_CONTROL, PING, PONG, TEXT } from "./codec/protocol.ts";
import type { Inbox, WebSocketEvents } from "./inbox.ts";
import type { Link } from "./link.ts";

/** Makes what a handler sees of a link and its inbox. */
export let connectionFor: (link: Link, inbox: Inbox, protocol: string) => WebSocketConnection;

/**
 * An accepted WebSocket. Sends copy what they are given, resolve when the peer is ready for more,
 * and do nothing once it is closing.
 */
export class WebSocketConnection implements AsyncIterable<string | Uint8Array> {
  /** The subprotocol agreed on, or `""`. */
  readonly protocol: string;
  readonly #link: Link;
  readonly #inbox: Inbox;

  static {
    connectionFor = (link, inbox, protocol) => new WebSocketConnection(link, inbox, protocol);
  }

  private constructor(link: Link, inbox: Inbox, protocol: string) {
    this.#link = link;
    this.#inbox = inbox;
    this.protocol = protocol;
  }

  /** Whether messages can still be sent. */
  get open(): boolean {
    return this.#link.open;
  }

  /** The number of bytes that were sent but have not left yet. */
  get bufferedAmount(): number {
    return this.#link.output.backlog;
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
    if (typeof text === "string") return this.#link.send(TEXT, text);
    const bytes = toBytes(text);
    if (!isUtf8(bytes)) throw new TypeError("Cannot send bytes that are not UTF-8 as text");
    return this.#link.send(TEXT, bytes);
  }

  /** Sends a binary message. */
  sendBinary(bytes: Content): Promise<void> {
    return this.#link.send(BINARY, toBytes(bytes));
  }

  /** Sends a ping of at most 125 bytes. The answer comes as a `frame` event. */
  ping(payload?: Content): Promise<void> {
    return this.#link.send(PING, controlPayload(payload));
  }

  /** Sends a pong of at most 125 bytes. Pings are answered without this. */
  pong(payload?: Content): Promise<void> {
    return this.#link.send(PONG, controlPayload(payload));
  }

  /** Closes after all that was sent, and waits for the peer to agree. */
  close(code?: number, reason?: Content): Promise<void> {
    const text = new TextDecoder().decode(toBytes(reason ?? ""));
    this.#link.close(code ?? CloseCode.normal, text);
    return Promise.resolve();
  }

  /** Closes after all that was sent, without waiting for the peer. */
  end(): Promise<void> {
    this.#link.end(CloseCode.normal);
    return Promise.resolve();
  }
}

export function isBinary(message: Content): boolean {
  return ArrayBuffer.isView(message) || message instanceof ArrayBuffer;
}

export function controlPayload(content: Content | undefined): Uint8Array {
  const bytes = toBytes(content ?? NO_BYTES);
  if (bytes.length <= MAX_CONTROL) return bytes;
  throw new RangeError(`Cannot send a ping or pong of ${bytes.length} bytes: the most is 125`);
}
