import { Buffer } from "node:buffer";
import { type Client, unknownClient } from "../core/client.ts";
import { headTimedOut, responseStalled } from "../core/deadlines.ts";
import { HttpError } from "../core/errors.ts";
import type { ServerContext } from "../core/exchange.ts";
import type { Peer } from "../transport/listener.ts";
import type { Wire, WireConsumer } from "../transport/wire.ts";
import { NO_BYTES } from "../util/bytes.ts";
import { type Grammar, Http1Parser } from "./codec/parser.ts";
import { OtherProtocolError, PREFACE_LINE, type RequestHead } from "./codec/request.ts";
import { type Http1ConnectionContext, Http1Exchange, MAX_DISCARD_BYTES } from "./exchange.ts";

/** How much of pipelined requests is buffered while an earlier one is being answered. */
const MAX_PIPELINED_BYTES = 64 * 1024;
/** The first wait before a client that has stopped sending is probed; it doubles each time. */
const FIRST_PROBE_DELAY_MS = 25, MAX_PROBE_DELAY_MS = 10_000;

/** Switches a plain-text connection to HTTP/2, by prior knowledge or by `Upgrade: h2c`. */
export interface ProtocolSwitcher {
  /** `read` is the part of the HTTP/2 preface that has been parsed. */
  takePreface(from: Http1Connection, read: Uint8Array): void;
  /** Tells whether it has taken over the connection, with this request. */
  takeUpgrade(from: Http1Connection, head: RequestHead): boolean;
}

/**
 * The server's end of an HTTP/1.1 connection. Its states:
 *
 * - Awaiting a head: no exchange, `#waitingFor` is "head", and `headTimeout` runs.
 * - Answering: there is an exchange, which keeps the deadlines. It lasts until the response is
 *   done and the request's body has been read or discarded.
 * - Idle: no exchange, `#waitingFor` is "reuse", and `idleTimeout` runs.
 * - Handed over: the wire belongs to another protocol for good.
 *
 * There is at most one exchange, so responses leave in the order of their requests. After a parse
 * error no further request is read.
 */
export class Http1Connection implements WireConsumer, Http1ConnectionContext {
  readonly server: ServerContext;
  readonly peer: Peer;
  readonly wire: Wire;
  readonly #parser: Http1Parser<RequestHead>;
  readonly #switcher: ProtocolSwitcher;
  #exchange: Http1Exchange | undefined;
  /** The last exchange, until it has been told that its response is no longer held up. */
  #unsent: Http1Exchange | undefined;
  /** Whether the current request has more to be parsed. */
  #readingBody = false;
  #discarded = 0;
  /** What the connection is waiting for between requests, and since when. */
  #waitingFor: "head" | "reuse" = "head";
  #waitingSince: number;
  #hasServed = false;
  #advancing = false;
  #peerEnded = false;
  #stopping = false;
  #handedOver = false;
  #probe: ReturnType<typeof setTimeout> | undefined;

  constructor(
    server: ServerContext,
    peer: Peer,
    wire: Wire,
    grammar: Grammar<RequestHead>,
    switcher: ProtocolSwitcher,
  ) {
    this.server = server;
    this.peer = peer;
    this.wire = wire;
    this.#parser = new Http1Parser(grammar, server.limits);
    this.#switcher = switcher;
    this.#waitingSince = peer.acceptedAt;
  }

  onData(bytes: Uint8Array): void {
    if (this.#waitingFor === "reuse") this.#waitFor("head");
    this.#parser.feed(bytes);
    this.advance();
  }

  onEnd(): void {
    this.#peerEnded = true;
    this.advance();
    if (this.wire.open && !this.#handedOver) this.#probeAfter(FIRST_PROBE_DELAY_MS);
  }

  onDrain(): void {
    this.#exchange?.drained();
    this.advance();
  }

  onClose(cause?: "stalled"): void {
    clearTimeout(this.#probe);
    if (cause) this.server.report(responseStalled(this.server.limits), this.#client());
    this.#unsent?.clientLeft();
    this.#exchange?.clientLeft();
  }

  onTick(): void {
    const { clock, limits } = this.server;
    if (this.#exchange) {
      const error = this.#exchange.checkDeadlines();
      if (error) this.refuse(error);
    } else if (this.wire.backlog > 0 && (this.#waitingFor === "reuse" || this.wire.congested)) {
      this.#waitingSince = clock.now;
    } else if (this.#waitingFor === "reuse") {
      if (clock.passed(this.#waitingSince, limits.idleTimeout)) this.wire.end(false);
    } else if (clock.passed(this.#waitingSince, limits.headTimeout)) {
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

  /**
   * Parses and dispatches as far as possible. A handler that answers at once calls this again;
   * that call returns at once, so that many pipelined requests cannot overflow the stack.
   */
  advance(): void {
    if (this.#advancing) return;
    this.#advancing = true;
    while (this.wire.open && !this.#handedOver) {
      try {
        if (!this.#step()) break;
      } catch (error) {
        if (error instanceof OtherProtocolError) this.#onOtherProtocol(error);
        else this.refuse(error);
      }
    }
    this.#advancing = false;
    if (this.#handedOver) return;
    const full = this.#readingBody && this.#exchange!.body?.hasRoom === false;
    this.wire.setPaused(full || this.#parser.buffered > MAX_PIPELINED_BYTES);
  }

  handTo(consumer: WireConsumer, onClose?: () => void, read = NO_BYTES): void {
    this.#handedOver = true;
    clearTimeout(this.#probe);
    this.wire.handTo(consumer, Buffer.concat([read, this.#parser.takeRest()]), onClose);
    if (this.#stopping) queueMicrotask(() => consumer.onShutdown());
  }

  /** Answers with an error and closes, since the framing can no longer be trusted. */
  refuse(error: unknown): void {
    const exchange = this.#exchange ??= new Http1Exchange(this, this.#client());
    this.#readingBody = false;
    exchange.keepAlive = false;
    if (error instanceof Error) exchange.body?.fail(error);
    this.server.fail(exchange, error);
    this.advance();
  }

  /** Makes one state transition. False when it has to wait for the client or the handler. */
  #step(): boolean {
    const exchange = this.#exchange;
    if (!exchange) return this.#startRequest();
    if (exchange.state === "done" && (!exchange.keepAlive || this.#discarded > MAX_DISCARD_BYTES)) {
      this.wire.end();
      return false;
    }
    if (this.#readingBody) return this.#readBody(exchange);
    if (exchange.state !== "done") return false;
    this.#unsent = exchange;
    this.#exchange = undefined;
    this.#hasServed = true;
    this.#waitFor(this.#parser.idle ? "reuse" : "head");
    return true;
  }

  #startRequest(): boolean {
    // A client that sends requests and reads no responses must not fill our memory.
    if (this.#parser.buffered > 0 && this.wire.congested) return false;
    this.#noteSent();
    const event = this.#parser.next();
    if (event?.type !== "head") {
      // A stray line end after a request (RFC 9112, 2.2) is not the start of another.
      if (this.#hasServed && this.#parser.idle) this.#waitingFor = "reuse";
      if (!this.#peerEnded) return false;
      if (!this.#parser.idle) throw new HttpError(400, "The request ends within its head");
      this.wire.end();
      return false;
    }
    const { head } = event;
    if (head.headers.upgrade !== undefined && this.#switcher.takeUpgrade(this, head)) {
      return false;
    }
    const exchange = this.#exchange = new Http1Exchange(this, {
      method: head.method,
      path: head.target,
      httpVersion: head.isHttp10 ? "HTTP/1.0" : "HTTP/1.1",
      headers: head.headers,
      address: this.peer.address,
      isValid: true,
    }, head);
    if (this.#stopping) exchange.shutDown();
    const refusal = exchange.refusal();
    if (refusal) throw refusal;
    this.#readingBody = true;
    this.#discarded = 0;
    // What has arrived is parsed first, so that no handler runs for a request known to be bad.
    while (this.#readingBody && this.#readBody(exchange));
    this.server.dispatch(exchange);
    return true;
  }

  #noteSent(): void {
    if (!this.#unsent || this.wire.congested) return;
    this.#unsent.drained();
    this.#unsent = undefined;
  }

  #readBody(exchange: Http1Exchange): boolean {
    const event = this.#parser.next();
    if (event?.type === "end") {
      this.#readingBody = false;
      exchange.body?.end(event.trailers);
    } else if (event?.type === "data") {
      exchange.receive(event.data);
      if (exchange.state === "done") this.#discarded += event.data.length;
    } else if (this.#peerEnded) {
      if (exchange.state !== "done") throw new HttpError(400, "The request ends within its body");
      this.wire.end();
    }
    return event !== null;
  }

  #onOtherProtocol(error: OtherProtocolError): void {
    if (this.#hasServed || this.peer.secure) return this.refuse(error);
    if (error.line === PREFACE_LINE) {
      return this.#switcher.takePreface(this, Buffer.from(`${PREFACE_LINE}\r\n`));
    }
    // Probably a damaged HTTP/2 preface, whose sender could not read a 400 (RFC 9113, 3.4).
    this.server.report(error, this.#client());
    this.wire.end();
  }

  #waitFor(what: "head" | "reuse"): void {
    this.#waitingFor = what;
    this.#waitingSince = this.server.clock.now;
  }

  #probeAfter(delay: number): void {
    this.#probe = setTimeout(() => {
      if (this.wire.backlog === 0) this.#exchange?.probe();
      if (this.wire.open) this.#probeAfter(Math.min(delay * 2, MAX_PROBE_DELAY_MS));
    }, delay);
  }

  #client(): Client {
    return this.#exchange?.client ?? unknownClient(this.peer.address);
  }
}
