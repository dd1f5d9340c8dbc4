import type { Socket as NetSocket } from "node:net";
import { DEFAULT_LIMITS, type Limits } from "../../core/limits.ts";
import { Http1Parser } from "../../http1/codec/parser.ts";
import { responseGrammar } from "../../http1/codec/response.ts";
import { URL } from "../../runtime/globals.ts";
import type { LoadedTls } from "../../tls/client-options.ts";
import { Clock } from "../../transport/clock.ts";
import { Wire, type WireConsumer } from "../../transport/wire.ts";
import { messageOf } from "../../util/text.ts";
import type {
  ClientHandshake,
  ClientHandshakeResult,
} from "../../websocket/codec/client-handshake.ts";
import type { Frame } from "../../websocket/codec/protocol.ts";
import {
  type EndpointConsumer,
  type WebSocketClose,
  WebSocketEndpoint,
} from "../../websocket/endpoint.ts";
import { openSocket, why } from "../upstream/dial.ts";
import { originOf } from "../upstream/origin.ts";

/** What all attempts of one client share. */
export interface ClientSettings {
  handshake: ClientHandshake;
  tls: LoadedTls;
  limits: Limits;
}

/** Whoever hears of an attempt. None of these may throw. */
interface AttemptConsumer {
  readonly inbox: Pick<EndpointConsumer, "full" | "behind">;
  onOpen(answer: ClientHandshakeResult): void;
  onFrame(frame: Frame): void;
  /** Called once and last, when no socket or timer is left. */
  onOver(outcome: AttemptOutcome): void;
}

export interface AttemptOutcome {
  /** What went wrong, as a sentence, and the status of a response that did not open it. */
  fault?: { message: string; status?: number; cause?: unknown };
  /** Set if it had opened. */
  close?: WebSocketClose;
}

/** The time that a server has to hang up once the WebSocket has ended (RFC 6455, 7.1.1). */
const HANG_UP_TIMEOUT_MS = 1000;

/**
 * One connection of a client, from dialling to the closed socket.
 *
 * It is dialling, then in the handshake (`#key` is set), then open (`endpoint` is set and has taken
 * the wire). It can fail at any step, and keeps only the first fault. `onOver` always comes last.
 */
export class ConnectionAttempt implements WireConsumer {
  /** Set from the handshake on. */
  endpoint: WebSocketEndpoint | undefined;
  readonly outcome: AttemptOutcome = {};
  readonly #consumer: AttemptConsumer;
  readonly #settings: ClientSettings;
  readonly #name: string;
  readonly #socket: NetSocket;
  readonly #wire: Wire;
  readonly #parser = new Http1Parser(responseGrammar(() => "GET"), DEFAULT_LIMITS);
  #key = "";
  #cancelled = false;
  #hangUpTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(url: URL, settings: ClientSettings, consumer: AttemptConsumer) {
    const { headTimeout, stallTimeout, heartbeat } = settings.limits;
    const origin = originOf(new URL(url.href.replace("ws", "http")));
    this.#consumer = consumer;
    this.#settings = settings;
    this.#name = url.origin;
    const socket = this.#socket = openSocket({ ...origin, ...settings.tls });
    // Added before the wire's own listener, which closes without passing the error on.
    socket.on("error", (error) => {
      const what = this.#key ? "broke the connection" : "cannot be reached";
      if (!this.endpoint) this.#fail(`${what}: ${why(error)}`, undefined, error);
    });
    const clock = new Clock(Math.min(headTimeout, stallTimeout, heartbeat || Infinity));
    this.#wire = new Wire(socket, clock, stallTimeout);
    this.#wire.consumer = this;
    // The headers may hold secrets, so they wait until the server has proved who it is.
    socket.once(origin.secure ? "secureConnect" : "connect", () => this.#sendRequest(url));
    socket.once("close", () => {
      clearTimeout(this.#hangUpTimer);
      consumer.onOver(this.outcome);
    });
  }

  /** Closes the WebSocket in good order, or gives up the handshake. */
  close(code: number, reason?: string): void {
    if (this.endpoint) return this.endpoint.close(code, reason);
    this.#cancelled = true;
    this.#wire.destroy();
  }

  onData(bytes: Uint8Array): void {
    let answer: ClientHandshakeResult | undefined;
    try {
      this.#parser.feed(bytes);
      answer = this.#readResponse();
    } catch (error) {
      this.#fail(`sent a bad response: ${messageOf(error)}`);
    }
    if (answer) this.#open(answer);
  }

  onEnd(): void {
    this.#wire.destroy();
  }

  onClose(): void {
    this.#fail("closed without an answer");
  }

  onTick(): void {
    const { headTimeout } = this.#settings.limits;
    if (!this.#wire.clock.passed(0, headTimeout)) return;
    this.#fail(`did not finish the handshake in headTimeout (${headTimeout} ms)`);
  }

  onDrain(): void {}

  onShutdown(): void {}

  #sendRequest(url: URL): void {
    const { key, text } = this.#settings.handshake.request(url);
    this.#key = key;
    this.#socket.setNoDelay(true);
    // The server may hang up while its last messages are still being inflated or held.
    this.#socket.allowHalfOpen = true;
    this.#wire.write(text);
  }

  #readResponse(): ClientHandshakeResult | undefined {
    for (let event; (event = this.#parser.next());) {
      if (event.type !== "head" || event.head.status < 200 && event.head.status !== 101) continue;
      const answer = this.#settings.handshake.read(event.head, this.#key);
      return typeof answer === "string" ? void this.#fail(answer, event.head.status) : answer;
    }
  }

  #open(answer: ClientHandshakeResult): void {
    const consumer = this.#consumer, wire = this.#wire;
    this.endpoint = new WebSocketEndpoint({
      get full() {
        return consumer.inbox.full;
      },
      get behind() {
        return consumer.inbox.behind;
      },
      onFrame: (frame) => consumer.onFrame(frame),
      onError: (cause) => this.outcome.fault ??= { message: cause.message, cause },
      onClose: (close) => {
        this.outcome.close = close;
        this.#hangUpTimer = setTimeout(() => wire.destroy(), HANG_UP_TIMEOUT_MS);
      },
    }, {
      role: "client",
      compression: answer.compression,
      limits: this.#settings.limits,
      connect: (endpoint) => {
        wire.handTo(endpoint, this.#parser.takeRest());
        return wire;
      },
    });
    consumer.onOpen(answer);
  }

  /** `what` finishes the sentence. */
  #fail(what: string, status?: number, cause?: unknown): void {
    if (this.#cancelled) return;
    this.outcome.fault ??= { message: `The server ${this.#name} ${what}`, status, cause };
    this.#wire.destroy();
  }
}
