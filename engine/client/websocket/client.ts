import { resolveLimits } from "../../core/limits.ts";
import { type Content, toBytes } from "../../core/reply.ts";
import { loadTls } from "../../tls/client-options.ts";
import { messageOf, quote } from "../../util/text.ts";
import { MAX_DELAY, nextTurn } from "../../util/time.ts";
import { Offer } from "../../websocket/codec/offer.ts";
import {
  BINARY,
  CloseCode,
  closePayload,
  type Frame,
  PING,
  PONG,
  TEXT,
} from "../../websocket/codec/protocol.ts";
import { controlPayload, isBinary } from "../../websocket/connection.ts";
import { Attempt, type Outcome, type Terms } from "./attempt.ts";
import { ClientInbox } from "./inbox.ts";
import {
  type WebSocketClientEvents,
  type WebSocketClientOptions,
  webSocketUrl,
} from "./options.ts";

export type { WebSocketClientEvents, WebSocketClientOptions };

type Name = keyof WebSocketClientEvents;

const FIRST_WAIT = 100;
/** A connection must last this long to reset the wait: a full server accepts, then closes. */
const HELD = 1000;

/** A WebSocket to a server, which connects again by itself from `start` until `stop`. */
export class WebSocketClient implements AsyncIterable<string | Uint8Array>, AsyncDisposable {
  readonly #terms: Terms;
  readonly #reconnect: boolean;
  readonly #maxWait: number;
  readonly #listeners = new Map<Name, Set<(value: never) => unknown>>(
    (["open", "message", "ping", "pong", "close", "error"] as const).map((n) => [n, new Set()]),
  );
  readonly #inbox = new ClientInbox({
    hasListeners: () => this.#listenersOf("message").size > 0,
    emit: (message) => this.#emit("message", message),
    resume: () => this.#attempt?.link?.advance(),
  });
  #url: URL;
  #started = false;
  #attempt: Attempt | undefined;
  /** Set while a stopped attempt is closing. */
  #stopping: PromiseWithResolvers<void> | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #retries = 0;

  /** Checks the URL and the options, and throws for a bad one. Nothing connects before `start`. */
  constructor(url: string | URL, options: WebSocketClientOptions = {}) {
    const { headers = {}, protocols = [], compress = true } = options;
    const { reconnect = true, maxWait = 10_000 } = options;
    if (!(maxWait >= 1 && maxWait <= MAX_DELAY)) {
      throw new RangeError(`Cannot set maxWait to ${maxWait}: use 1 to ${MAX_DELAY} ms`);
    }
    this.#url = webSocketUrl(url);
    this.#reconnect = reconnect;
    this.#maxWait = maxWait;
    this.#terms = {
      offer: new Offer(headers, protocols, compress),
      tls: loadTls(options.tls),
      limits: resolveLimits(options.limits),
    };
  }

  /** Where it connects. A new one counts from the next attempt. */
  get url(): string {
    return this.#url.href;
  }

  set url(url: string | URL) {
    this.#url = webSocketUrl(url);
  }

  /** The wait before a retry counts as `"connecting"`. */
  get readyState(): "connecting" | "open" | "closing" | "closed" {
    const link = this.#attempt?.link;
    if (link) return link.open ? "open" : "closing";
    return this.#started ? "connecting" : this.#stopping ? "closing" : "closed";
  }

  /** The number of bytes that were sent but have not left yet. */
  get bufferedAmount(): number {
    return this.#attempt?.link?.output.backlog ?? 0;
  }

  /** Adds a listener, for this connection and those that follow. */
  on<N extends keyof WebSocketClientEvents>(
    name: N,
    listener: (value: WebSocketClientEvents[N]) => unknown,
  ): this {
    if (typeof listener !== "function") {
      throw new TypeError(`Cannot listen for ${quote(String(name))}: the listener is no function`);
    }
    this.#listenersOf(name).add(listener);
    queueMicrotask(() => this.#inbox.deliver());
    return this;
  }

  /** Removes a listener. */
  off<N extends keyof WebSocketClientEvents>(
    name: N,
    listener: (value: WebSocketClientEvents[N]) => unknown,
  ): this {
    this.#listenersOf(name).delete(listener);
    return this;
  }

  /** The messages of every connection, until it stops. Throws the error that stopped it, if any. */
  [Symbol.asyncIterator](): AsyncIterableIterator<string | Uint8Array> {
    return this.#inbox.messages();
  }

  /** Begins to connect, unless it has started already. */
  start(): this {
    if (this.#started) return this;
    this.#started = true;
    this.#retries = 0;
    this.#inbox.begin();
    if (!this.#attempt) this.#connect();
    return this;
  }

  /** Closes after all that was sent, and resolves when no socket or timer is left. */
  stop(code?: number, reason?: string): Promise<void> {
    code ??= CloseCode.normal;
    closePayload(code); // A bad code throws in every state, and before anything has changed.
    this.#started = false;
    clearTimeout(this.#timer);
    if (!this.#attempt) return Promise.resolve(this.#inbox.end());
    const { promise } = this.#stopping ??= Promise.withResolvers();
    this.#attempt.close(code, reason);
    return promise;
  }

  /** Stops it. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  /**
   * Sends a string as text, and bytes as binary. Resolves when more may be sent: with false if it
   * was not open, or failed meanwhile. Nothing is kept for a later connection.
   */
  send(message: Content): Promise<boolean> {
    if (isBinary(message)) return this.#send(BINARY, toBytes(message));
    return this.#send(TEXT, String(message));
  }

  /** Sends a ping of at most 125 bytes, and resolves as `send` does. */
  ping(payload?: Content): Promise<boolean> {
    return this.#send(PING, controlPayload(payload));
  }

  async #send(opcode: number, payload: string | Uint8Array): Promise<boolean> {
    const attempt = this.#attempt;
    // Not at once, or a loop that tries again would keep the connection from ever opening.
    if (!attempt?.link?.open) return nextTurn().then(() => false);
    await attempt.link.send(opcode, payload);
    const { fault, close } = attempt.outcome;
    return !fault && close?.code !== CloseCode.abnormal;
  }

  #connect(): void {
    let openedAt = Infinity;
    try {
      this.#attempt = new Attempt(this.#url, this.#terms, {
        inbox: this.#inbox,
        onOpen: ({ headers, protocol }) => {
          openedAt = performance.now();
          this.#emit("open", { headers, protocol });
        },
        onFrame: (frame) => this.#receive(frame),
        onOver: (outcome) => {
          if (performance.now() - openedAt >= HELD) this.#retries = 0;
          this.#conclude(outcome);
        },
      });
    } catch (cause) {
      const message = `Cannot connect to ${this.#url.origin}: ${messageOf(cause)}`;
      this.#timer = setTimeout(() => this.#conclude({ fault: { message, cause } }));
    }
  }

  #receive(frame: Frame): void {
    const { opcode, payload } = frame;
    if (opcode === TEXT || opcode === BINARY) this.#inbox.add(frame);
    else if (opcode === PING) this.#emit("ping", payload);
    else if (opcode === PONG) this.#emit("pong", payload);
  }

  /** Settles what comes next before any listener hears, since one may call `start` or `stop`. */
  #conclude({ fault, close }: Outcome): void {
    const stopping = this.#stopping, retries = this.#retries;
    this.#attempt = this.#stopping = undefined;
    if (!stopping && !this.#reconnect) this.#started = false;
    const wait = !this.#started ? undefined : stopping ? 0 : this.#nextWait();
    if (wait !== undefined) this.#timer = setTimeout(() => this.#connect(), wait);
    const error = fault && Object.assign(
      new Error(fault.message, { cause: fault.cause }),
      { status: fault.status, retries, wait },
    );
    if (error) this.#emit("error", error);
    if (close) this.#emit("close", close);
    if (!this.#started) this.#inbox.end(stopping || this.#reconnect ? undefined : error);
    stopping?.resolve();
  }

  /** Up to a quarter is taken off, so that clients which lost one server do not return as one. */
  #nextWait(): number {
    const full = Math.min(FIRST_WAIT * 2 ** this.#retries++, this.#maxWait);
    return Math.round(full * (1 - Math.random() / 4));
  }

  #listenersOf(name: Name): Set<(value: never) => unknown> {
    const listeners = this.#listeners.get(name);
    if (listeners) return listeners;
    const names = [...this.#listeners.keys()].join(", ");
    throw new TypeError(`A client has no event ${quote(String(name))}: use one of ${names}`);
  }

  #emit<N extends Name>(name: N, value: WebSocketClientEvents[N]): void {
    for (const listener of [...this.#listenersOf(name)]) {
      try {
        const result = listener(value as never);
        if (result instanceof Promise) result.catch(console.error);
      } catch (error) {
        console.error(error);
      }
    }
  }
}
