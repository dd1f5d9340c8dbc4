import { Buffer } from "node:buffer";
import { type Client, unknownClient } from "../core/client.ts";
import { headTimedOut, responseStalled } from "../core/deadlines.ts";
import { HttpError } from "../core/errors.ts";
import type { ServerContext } from "../core/exchange.ts";
import type { Peer } from "../transport/listener.ts";
import type { Wire, WireUser } from "../transport/wire.ts";
import { NO_BYTES } from "../util/bytes.ts";
import { type Grammar, Http1Parser } from "./codec/parser.ts";
import { OtherProtocol, PREFACE_LINE, type RequestHead } from "./codec/request.ts";
import { type Http1Carrier, Http1Exchange, MAX_DISCARD } from "./exchange.ts";

/** Bytes of later requests that are read while one is being answered. */
const MAX_PIPELINED = 64 * 1024;
/** The first wait before a client that has stopped sending is probed; it doubles each time. */
const PROBE_DELAY = 25;

/** The protocols that a plain connection may turn out to be, or turn into. */
export interface Successors {
  /** `read` is the part of the HTTP/2 preface that has been parsed. */
  takePreface(from: Http1Connection, read: Uint8Array): void;
  /** Tells whether it has taken over the connection, with this request. */
  takeUpgrade(from: Http1Connection, head: RequestHead): boolean;
}

/** Runs the requests of one HTTP/1.1 connection, one at a time and so in order. */
export class Http1Connection implements WireUser, Http1Carrier {
  readonly server: ServerContext;
  readonly peer: Peer;
  readonly wire: Wire;
  readonly #parser: Http1Parser<RequestHead>;
  readonly #successors: Successors;
  #exchange: Http1Exchange | undefined;
  /** Whether the current request has more to be parsed. */
  #reading = false;
  #discarded = 0;
  /** What the connection is waiting for between requests, and since when. */
  #waitingFor: "head" | "reuse" = "head";
  #since: number;
  #served = false;
  #advancing = false;
  #ended = false;
  #stopping = false;
  #handedOver = false;
  #probe: ReturnType<typeof setTimeout> | undefined;

  constructor(
    server: ServerContext,
    peer: Peer,
    wire: Wire,
    grammar: Grammar<RequestHead>,
    successors: Successors,
  ) {
    this.server = server;
    this.peer = peer;
    this.wire = wire;
    this.#parser = new Http1Parser(grammar, server.limits);
    this.#successors = successors;
    this.#since = peer.acceptedAt;
  }

  onData(bytes: Uint8Array): void {
    if (this.#waitingFor === "reuse") this.#waitFor("head");
    this.#parser.feed(bytes);
    this.advance();
  }

  onEnd(): void {
    this.#ended = true;
    this.advance();
    if (this.wire.open && !this.#handedOver) this.#probeAfter(PROBE_DELAY);
  }

  onDrain(): void {
    this.#exchange?.drained();
    this.advance();
  }

  onClose(cause?: "stalled"): void {
    clearTimeout(this.#probe);
    if (cause) this.server.report(responseStalled(this.server.limits), this.#client());
    this.#exchange?.left();
  }

  onTick(): void {
    const { clock, limits } = this.server;
    if (this.#exchange) {
      const error = this.#exchange.checkDeadlines();
      if (error) this.refuse(error);
    } else if (this.wire.backlog > 0 && (this.#waitingFor === "reuse" || this.wire.congested)) {
      this.#since = clock.now;
    } else if (this.#waitingFor === "reuse") {
      if (clock.passed(this.#since, limits.idleTimeout)) this.wire.end(false);
    } else if (clock.passed(this.#since, limits.headTimeout)) {
      if (!this.#parser.idle) return this.refuse(headTimedOut(limits));
      this.server.report(headTimedOut(limits), this.#client());
      this.wire.end(false);
    }
  }

  onShutdown(): void {
    this.#stopping = true;
    if (this.#exchange) this.#exchange.shutDown();
    else if (this.#parser.idle) this.wire.end(this.wire.backlog > 0);
    this.advance();
  }

  /** A loop, not a recursion: a handler that answers at once calls this from within it. */
  advance(): void {
    if (this.#advancing) return;
    this.#advancing = true;
    while (this.wire.open && !this.#handedOver) {
      try {
        if (!this.#step()) break;
      } catch (error) {
        if (error instanceof OtherProtocol) this.#onOtherProtocol(error);
        else this.refuse(error);
      }
    }
    this.#advancing = false;
    if (this.#handedOver) return;
    const full = this.#reading && this.#exchange!.body?.hasRoom === false;
    this.wire.setPaused(full || this.#parser.buffered > MAX_PIPELINED);
  }

  handTo(user: WireUser, onClose?: () => void, read = NO_BYTES): void {
    this.#handedOver = true;
    clearTimeout(this.#probe);
    this.wire.handTo(user, Buffer.concat([read, this.#parser.takeRest()]), onClose);
    if (this.#stopping) queueMicrotask(() => user.onShutdown());
  }

  /** Answers with an error and closes, since the framing can no longer be trusted. */
  refuse(error: unknown): void {
    const exchange = this.#exchange ??= new Http1Exchange(this, this.#client());
    this.#reading = false;
    exchange.keepAlive = false;
    if (error instanceof Error) exchange.body?.fail(error);
    this.server.fail(exchange, error);
    this.advance();
  }

  /** Does the next thing that can be done, and tells whether there was one. */
  #step(): boolean {
    const exchange = this.#exchange;
    if (!exchange) return this.#startRequest();
    if (exchange.state === "done" && (!exchange.keepAlive || this.#discarded > MAX_DISCARD)) {
      this.wire.end();
      return false;
    }
    if (this.#reading) return this.#readBody(exchange);
    if (exchange.state !== "done") return false;
    this.#exchange = undefined;
    this.#served = true;
    this.#waitFor(this.#parser.idle ? "reuse" : "head");
    return true;
  }

  #startRequest(): boolean {
    // A client that sends requests and reads no responses must not fill our memory.
    if (this.#parser.buffered > 0 && this.wire.congested) return false;
    const event = this.#parser.next();
    if (event?.type !== "head") {
      // A stray line end after a request (RFC 9112, 2.2) is not the start of another.
      if (this.#served && this.#parser.idle) this.#waitingFor = "reuse";
      if (!this.#ended) return false;
      if (!this.#parser.idle) throw new HttpError(400, "The request ends within its head");
      this.wire.end();
      return false;
    }
    const { head } = event;
    if (head.headers.upgrade !== undefined && this.#successors.takeUpgrade(this, head)) {
      return false;
    }
    const exchange = this.#exchange = new Http1Exchange(this, {
      method: head.method,
      path: head.target,
      httpVersion: head.old ? "HTTP/1.0" : "HTTP/1.1",
      headers: head.headers,
      address: this.peer.address,
      isValid: true,
    }, head);
    if (this.#stopping) exchange.shutDown();
    const refusal = exchange.refusal();
    if (refusal) throw refusal;
    this.#reading = true;
    this.#discarded = 0;
    // What has arrived is parsed first, so that no handler runs for a request known to be bad.
    while (this.#reading && this.#readBody(exchange));
    this.server.dispatch(exchange);
    return true;
  }

  #readBody(exchange: Http1Exchange): boolean {
    const event = this.#parser.next();
    if (event?.type === "end") {
      this.#reading = false;
      exchange.body?.end(event.trailers);
    } else if (event?.type === "data") {
      exchange.receive(event.data);
      if (exchange.state === "done") this.#discarded += event.data.length;
    } else if (this.#ended) {
      if (exchange.state !== "done") throw new HttpError(400, "The request ends within its body");
      this.wire.end();
    }
    return event !== null;
  }

  #onOtherProtocol(error: OtherProtocol): void {
    if (this.#served || this.peer.secure) return this.refuse(error);
    if (error.line === PREFACE_LINE) {
      return this.#successors.takePreface(this, Buffer.from(`${PREFACE_LINE}\r\n`));
    }
    // An HTTP/1.1 answer would be noise to a client that botched its preface (RFC 9113, 3.4).
    this.server.report(error, this.#client());
    this.wire.end();
  }

  #waitFor(what: "head" | "reuse"): void {
    this.#waitingFor = what;
    this.#since = this.server.clock.now;
  }

  #probeAfter(delay: number): void {
    this.#probe = setTimeout(() => {
      if (this.wire.backlog === 0) this.#exchange?.probe();
      if (this.wire.open) this.#probeAfter(Math.min(delay * 2, 10_000));
    }, delay);
  }

  #client(): Client {
    return this.#exchange?.client ?? unknownClient(this.peer.address);
  }
}
