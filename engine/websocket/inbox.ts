import { quote } from "../util/text.ts";
import {
  BINARY,
  CLOSE,
  type Frame,
  parseClose,
  PING,
  PONG,
  type ProtocolError,
  TEXT,
} from "./codec/protocol.ts";
import type { EndpointConsumer, WebSocketClose } from "./endpoint.ts";
import { ReceiveQueue, toMessage } from "./receive-queue.ts";
import { textBytes } from "./text-bytes.ts";

/** A whole message, or a control frame. */
export interface WebSocketFrame {
  /** Always true: fragments have been joined. */
  fin: boolean;
  /** As on the wire: 1, 2, 8, 9 or 10. */
  opcode: number;
  /** The opcode's name. */
  opname: "text" | "binary" | "close" | "ping" | "pong";
  /** The content, unmasked and inflated. */
  payload: Uint8Array;
  /** What a close frame says. `message` is bytes that print as their text, and have its methods. */
  close?: { code: number; message: Uint8Array & string };
}

/** The events of a WebSocket, and what the listeners of each are given. */
export interface WebSocketEvents {
  /** A message: a string for text, bytes for binary. */
  message: string | Uint8Array;
  /** A message or a control frame, as bytes. */
  frame: WebSocketFrame;
  /** The peer broke a rule or passed a limit; `code` is the close code. `close` follows. */
  error: Error & { code: number };
  /** The WebSocket has ended. */
  close: WebSocketClose;
}

/** What an inbox needs from whoever made it. */
interface InboxOwner {
  /** The inbox may no longer be full or behind. */
  resume(): void;
  peerFailed(error: ProtocolError): void;
  /** Called for the first listener that throws or rejects. */
  listenerFailed(error: unknown): void;
}

type Name = keyof WebSocketEvents;
type Listener<N extends Name> = (value: WebSocketEvents[N]) => unknown;

const OPNAMES: Record<number, WebSocketFrame["opname"]> = {
  [TEXT]: "text",
  [BINARY]: "binary",
  [CLOSE]: "close",
  [PING]: "ping",
  [PONG]: "pong",
};
const NO_LISTENERS: readonly never[] = [];

/**
 * The receive queue of an accepted WebSocket, with its listeners.
 *
 * It is receiving until `onClose`, and then ended: loops take what is held and finish, and `error`
 * and `close` are each emitted once, as soon as they have a listener. After a listener has thrown,
 * no more frames are emitted.
 */
export class Inbox extends ReceiveQueue implements EndpointConsumer {
  readonly #owner: InboxOwner;
  /** The lists are replaced, not changed, so that a listener may add or remove others. */
  readonly #listeners: { [N in Name]: readonly Listener<N>[] } = {
    message: NO_LISTENERS,
    frame: NO_LISTENERS,
    error: NO_LISTENERS,
    close: NO_LISTENERS,
  };
  /** Kept until a listener has heard them. */
  #error: ProtocolError | undefined;
  #close: WebSocketClose | undefined;
  #ended = false;
  #listenerFailed = false;

  constructor(owner: InboxOwner) {
    super();
    this.#owner = owner;
  }

  get behind(): boolean {
    return this.holdsMessages || this.loopIsBusy;
  }

  on<N extends Name>(name: N, listener: Listener<N>): void {
    if (typeof listener !== "function") {
      throw new TypeError(`Cannot listen for ${quote(String(name))}: the listener is no function`);
    }
    this.#replace(name, (listeners) => [...listeners, listener]);
    this.#deliverSoon();
  }

  off<N extends Name>(name: N, listener: Listener<N>): void {
    this.#replace(name, (listeners) => listeners.filter((other) => other !== listener));
  }

  onError(error: ProtocolError): void {
    this.#error = error;
    this.#owner.peerFailed(error);
  }

  onClose(close: WebSocketClose): void {
    this.#close = close;
    this.#ended = true;
    this.#deliverSoon();
  }

  protected get hasListeners(): boolean {
    return this.#listeners.message.length > 0 || this.#listeners.frame.length > 0;
  }

  protected onLoopWaiting(): void {
    this.#deliverSoon();
  }

  /**
   * Deferred, so that an error thrown in the loop sets the close code before a normal close can.
   */
  protected onLoopEnded(): void {
    setTimeout(() => this.#deliver());
  }

  protected emit(received: Frame): void {
    if (this.#listenerFailed) return;
    const { opcode, payload } = received;
    const { frame: frameListeners, message: messageListeners } = this.#listeners;
    const waiter = opcode < CLOSE ? this.takeWaiter() : undefined;
    if (opcode < CLOSE && (waiter || messageListeners.length > 0)) {
      const message = toMessage(received);
      waiter?.(message);
      this.#notify(messageListeners, message);
    }
    if (frameListeners.length === 0) return;
    const frame: WebSocketFrame = { fin: true, opcode, opname: OPNAMES[opcode], payload };
    if (opcode === CLOSE) {
      const { code, reason } = parseClose(payload);
      frame.close = { code, message: textBytes(reason) };
    }
    this.#notify(frameListeners, frame);
  }

  #replace<N extends Name>(name: N, change: (old: readonly Listener<N>[]) => Listener<N>[]): void {
    if (!Object.hasOwn(this.#listeners, name)) {
      const names = Object.keys(this.#listeners).join(", ");
      throw new TypeError(`A WebSocket has no event ${quote(String(name))}: use one of ${names}`);
    }
    Object.assign(this.#listeners, { [name]: change(this.#listeners[name]) });
  }

  /** Put off, so that listeners which are attached together all hear what was held. */
  #deliverSoon(): void {
    queueMicrotask(() => this.#deliver());
  }

  #deliver(): void {
    this.flush();
    if (!this.#ended) return this.#owner.resume();
    if (this.loopHasBacklog) return;
    this.endLoops();
    const error = this.#error, close = this.#close;
    if (error && this.#notify(this.#listeners.error, error)) this.#error = undefined;
    if (close && this.#notify(this.#listeners.close, close)) this.#close = undefined;
  }

  /** Tells whether anyone listened. */
  #notify<T>(listeners: readonly ((value: T) => unknown)[], value: T): boolean {
    for (const listener of listeners) {
      try {
        const result = listener(value);
        if (result instanceof Promise) result.catch(this.#fail);
      } catch (error) {
        this.#fail(error);
      }
    }
    return listeners.length > 0;
  }

  readonly #fail = (error: unknown): void => {
    if (this.#listenerFailed) return;
    this.#listenerFailed = true;
    this.#owner.listenerFailed(error);
  };
}
