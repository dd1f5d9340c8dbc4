import type { Socket as NetSocket } from "node:net";
import { DEFAULT_LIMITS, type Limits } from "../../core/limits.ts";
import { Http1Parser } from "../../http1/codec/parser.ts";
import { responseGrammar } from "../../http1/codec/response.ts";
import type { LoadedTls } from "../../tls/client-options.ts";
import { Clock } from "../../transport/clock.ts";
import { Wire, type WireUser } from "../../transport/wire.ts";
import { messageOf } from "../../util/text.ts";
import type { Answer, Offer } from "../../websocket/codec/offer.ts";
import type { Frame } from "../../websocket/codec/protocol.ts";
import { Link, type LinkUser, type WebSocketClose } from "../../websocket/link.ts";
import { openSocket, why } from "../upstream/dial.ts";
import { originOf } from "../upstream/origin.ts";

/** What all attempts of one client share. */
export interface Terms {
  offer: Offer;
  tls: LoadedTls;
  limits: Limits;
}

/** Whoever hears of an attempt. None of these may throw. */
interface AttemptUser {
  readonly inbox: Pick<LinkUser, "full" | "behind">;
  onOpen(answer: Answer): void;
  onFrame(frame: Frame): void;
  /** Called once and last, when no socket or timer is left. */
  onOver(outcome: Outcome): void;
}

export interface Outcome {
  /** What went wrong, as a sentence, and the status of a response that did not open it. */
  fault?: { message: string; status?: number; cause?: unknown };
  /** Set if it had opened. */
  close?: WebSocketClose;
}

/** The time that a server has to hang up once the WebSocket has ended (RFC 6455, 7.1.1). */
const HANG_UP = 1000;

/** One connection of a client, from dialling to the closed socket. */
export class Attempt implements WireUser {
  /** Set from the handshake on. */
  link: Link | undefined;
  readonly outcome: Outcome = {};
  readonly #user: AttemptUser;
  readonly #terms: Terms;
  readonly #name: string;
  readonly #socket: NetSocket;
  readonly #wire: Wire;
  readonly #parser = new Http1Parser(responseGrammar(() => "GET"), DEFAULT_LIMITS);
  #key = "";
  #cancelled = false;
  #hangUp: ReturnType<typeof setTimeout> | undefined;

  constructor(url: URL, terms: Terms, user: AttemptUser) {
    const { headTimeout, stallTimeout, heartbeat } = terms.limits;
    const origin = originOf(new URL(url.href.replace("ws", "http")));
    this.#user = user;
    this.#terms = terms;
    this.#name = url.origin;
    const socket = this.#socket = openSocket({ ...origin, ...terms.tls });
    // Ahead of the wire, which closes without saying why.
    socket.on("error", (error) => {
      const what = this.#key ? "broke the connection" : "cannot be reached";
      if (!this.link) this.#fail(`${what}: ${why(error)}`, undefined, error);
    });
    const clock = new Clock(Math.min(headTimeout, stallTimeout, heartbeat || Infinity));
    this.#wire = new Wire(socket, clock, stallTimeout);
    this.#wire.user = this;
    // The headers may hold secrets, so they wait until the server has proved who it is.
    socket.once(origin.secure ? "secureConnect" : "connect", () => this.#ask(url));
    socket.once("close", () => {
      clearTimeout(this.#hangUp);
      user.onOver(this.outcome);
    });
  }

  /** Closes the WebSocket in good order, or gives up the handshake. */
  close(code: number, reason?: string): void {
    if (this.link) return this.link.close(code, reason);
    this.#cancelled = true;
    this.#wire.destroy();
  }

  onData(bytes: Uint8Array): void {
    let answer: Answer | undefined;
    try {
      this.#parser.feed(bytes);
      answer = this.#readAnswer();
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
    const { headTimeout } = this.#terms.limits;
    if (!this.#wire.clock.passed(0, headTimeout)) return;
    this.#fail(`did not finish the handshake in headTimeout (${headTimeout} ms)`);
  }

  onDrain(): void {}

  onShutdown(): void {}

  #ask(url: URL): void {
    const { key, text } = this.#terms.offer.request(url);
    this.#key = key;
    this.#socket.setNoDelay(true);
    // The server may hang up while its last messages are still being inflated or held.
    this.#socket.allowHalfOpen = true;
    this.#wire.write(text);
  }

  #readAnswer(): Answer | undefined {
    for (let event; (event = this.#parser.next());) {
      if (event.type !== "head" || event.head.status < 200 && event.head.status !== 101) continue;
      const answer = this.#terms.offer.read(event.head, this.#key);
      return typeof answer === "string" ? void this.#fail(answer, event.head.status) : answer;
    }
  }

  #open(answer: Answer): void {
    const user = this.#user, wire = this.#wire;
    this.link = new Link({
      get full() {
        return user.inbox.full;
      },
      get behind() {
        return user.inbox.behind;
      },
      onFrame: (frame) => user.onFrame(frame),
      onError: (cause) => this.outcome.fault ??= { message: cause.message, cause },
      onClose: (close) => {
        this.outcome.close = close;
        this.#hangUp = setTimeout(() => wire.destroy(), HANG_UP);
      },
    }, {
      role: "client",
      compression: answer.compression,
      limits: this.#terms.limits,
      connect: (link) => {
        wire.handTo(link, this.#parser.takeRest());
        return wire;
      },
    });
    user.onOpen(answer);
  }

  /** `what` finishes the sentence. */
  #fail(what: string, status?: number, cause?: unknown): void {
    if (this.#cancelled) return;
    this.outcome.fault ??= { message: `The server ${this.#name} ${what}`, status, cause };
    this.#wire.destroy();
  }
}
