import { asBuffer } from "../util/bytes.ts";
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
import type { LinkUser, WebSocketClose } from "./link.ts";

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
  /** What a close frame says. */
  close?: { code: number; message: string };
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
type Message = WebSocketEvents["message"];
type Listener<N extends Name> = (value: WebSocketEvents[N]) => unknown;

const OPNAMES: Record<number, WebSocketFrame["opname"]> = {
  [TEXT]: "text",
  [BINARY]: "binary",
  [CLOSE]: "close",
  [PING]: "ping",
  [PONG]: "pong",
};
/** With this many messages or bytes that nobody has taken, reading stops. */
export const MAX_HELD = 256, MAX_HELD_BYTES = 256 * 1024;
/** Pings and pongs that are kept for a later listener. They never stop the reading. */
const MAX_HELD_CONTROL = 64;
const NOBODY: readonly never[] = [];

/** Passes what a link receives to listeners and loops, and holds it while there are none. */
export class Inbox implements LinkUser {
  readonly #owner: InboxOwner;
  /** The lists are replaced, not changed, so that a listener may add or remove others. */
  readonly #listeners: { [N in Name]: readonly Listener<N>[] } = {
    message: NOBODY,
    frame: NOBODY,
    error: NOBODY,
    close: NOBODY,
  };
  readonly #held: Frame[] = [];
  #heldMessages = 0;
  #heldBytes = 0;
  /** Kept until a listener has heard them. */
  #error: ProtocolError | undefined;
  #close: WebSocketClose | undefined;
  #ended = false;
  #failed = false;
  #loops = 0;
  /** The loops that wait for a message. */
  readonly #takers: ((message: Message | undefined) => void)[] = [];

  constructor(owner: InboxOwner) {
    this.#owner = owner;
  }

  get full(): boolean {
    return this.#heldMessages >= MAX_HELD || this.#heldBytes >= MAX_HELD_BYTES;
  }

  get behind(): boolean {
    return this.#heldMessages > 0 || this.#takers.length < this.#loops;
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

  async *messages(): AsyncGenerator<Message, void> {
    this.#loops++;
    try {
      for (;;) {
        const { promise, resolve } = Promise.withResolvers<Message | undefined>();
        this.#takers.push(resolve);
        this.#deliverSoon();
        const message = await promise;
        if (message === undefined) return;
        yield message;
      }
    } finally {
      this.#loops--;
      // Not at once: a loop that ends by throwing must first have its say in the close code.
      setTimeout(() => this.#deliver());
    }
  }

  onFrame(frame: Frame): void {
    if (this.#held.length === 0 && this.#wanted(frame)) return this.#emitFrame(frame);
    if (frame.opcode < CLOSE) this.#count(frame, 1);
    else if (frame.opcode > CLOSE && this.#held.length - this.#heldMessages >= MAX_HELD_CONTROL) {
      return;
    }
    this.#held.push(frame);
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

  #replace<N extends Name>(name: N, change: (old: readonly Listener<N>[]) => Listener<N>[]): void {
    if (!Object.hasOwn(this.#listeners, name)) {
      const names = Object.keys(this.#listeners).join(", ");
      throw new TypeError(`A WebSocket has no event ${quote(String(name))}: use one of ${names}`);
    }
    Object.assign(this.#listeners, { [name]: change(this.#listeners[name]) });
  }

  #count({ payload }: Frame, sign: 1 | -1): void {
    this.#heldMessages += sign;
    this.#heldBytes += sign * payload.length;
  }

  /** A loop sets the pace for the listeners too. */
  #wanted({ opcode }: Frame): boolean {
    if (this.#loops > 0) return opcode >= CLOSE || this.#takers.length > 0;
    return this.#listeners.message.length > 0 || this.#listeners.frame.length > 0;
  }

  /** Put off, so that listeners which are attached together all hear what was held. */
  #deliverSoon(): void {
    queueMicrotask(() => this.#deliver());
  }

  #deliver(): void {
    const held = this.#held;
    while (held.length > 0 && this.#wanted(held[0])) {
      const frame = held.shift()!;
      if (frame.opcode < CLOSE) this.#count(frame, -1);
      this.#emitFrame(frame);
    }
    if (!this.#ended) return this.#owner.resume();
    if (this.#loops > 0 && held.length > 0) return;
    for (const taker of this.#takers.splice(0)) taker(undefined);
    const error = this.#error, close = this.#close;
    if (error && this.#emit(this.#listeners.error, error)) this.#error = undefined;
    if (close && this.#emit(this.#listeners.close, close)) this.#close = undefined;
  }

  #emitFrame({ opcode, payload }: Frame): void {
    if (this.#failed) return;
    const { frame: frameListeners, message: messageListeners } = this.#listeners;
    const taker = opcode < CLOSE ? this.#takers.shift() : undefined;
    if (opcode < CLOSE && (taker || messageListeners.length > 0)) {
      const message = opcode === TEXT ? asBuffer(payload).toString() : payload;
      taker?.(message);
      this.#emit(messageListeners, message);
    }
    if (frameListeners.length === 0) return;
    const frame: WebSocketFrame = { fin: true, opcode, opname: OPNAMES[opcode], payload };
    if (opcode === CLOSE) {
      const { code, reason } = parseClose(payload);
      frame.close = { code, message: reason };
    }
    this.#emit(frameListeners, frame);
  }

  /** Tells whether anyone listened. */
  #emit<T>(listeners: readonly ((value: T) => unknown)[], value: T): boolean {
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
    if (this.#failed) return;
    this.#failed = true;
    this.#owner.listenerFailed(error);
  };
}
