import { unknownClient } from "../core/client.ts";
import { headTimedOut, responseStalled } from "../core/deadlines.ts";
import { HttpError } from "../core/errors.ts";
import type { ServerContext } from "../core/exchange.ts";
import type { Fields } from "../core/fields.ts";
import type { Peer } from "../transport/listener.ts";
import type { Wire, WireConsumer } from "../transport/wire.ts";
import { ConnectionError, ErrorCode, Http2Error } from "./codec/errors.ts";
import { type Http2Request, readRequest } from "./codec/request.ts";
import { ServerSession, type ServerSessionConsumer } from "./codec/server-session.ts";
import type { Stream } from "./codec/stream.ts";
import { type Http2ConnectionContext, Http2Exchange } from "./exchange.ts";
import { pauseIfBacklogged, sendQueuedData } from "./pacing.ts";

/** The time that a client has to stop by itself, after a last GOAWAY or a finished response. */
const CLIENT_GRACE_MS = 1000;

/**
 * The server's end of an HTTP/2 connection: it joins a session to a wire, dispatches the requests
 * and keeps the deadlines. It follows the session's states ("open", "draining", "closing"), and
 * ends the wire once the session is closing with no stream left, or at a connection error.
 *
 * Every stream's consumer is an `Http2Exchange`. No handler runs while frames are being read.
 */
export class Http2Connection
  implements WireConsumer, ServerSessionConsumer, Http2ConnectionContext {
  readonly server: ServerContext;
  readonly peer: Peer;
  readonly session: ServerSession;
  readonly #wire: Wire;
  /** Requests wait here until the read is parsed, so one that it also resets runs no handler. */
  readonly #undispatched: Http2Exchange[] = [];
  #ended = false;
  #reported = false;
  #tickedAt: number;
  /** When the last open stream closed. */
  #idleAt: number;
  /** When DATA was last sent, on any stream. */
  #sentAt: number;
  /** When the connection was last not waiting for a preface or the rest of a header block. */
  #headersAt: number;
  #drainingSince = 0;

  constructor(server: ServerContext, peer: Peer, wire: Wire) {
    this.server = server;
    this.peer = peer;
    this.#wire = wire;
    this.#tickedAt = this.#idleAt = this.#sentAt = server.clock.now;
    this.#headersAt = peer.acceptedAt;
    this.session = new ServerSession(server.limits, wire, this);
  }

  /** Answers a request that came as HTTP/1.1 with `Upgrade: h2c`. */
  adopt(request: Http2Request, settings: Uint8Array): void {
    this.#runAndDispatch(() => {
      this.#headersAt = this.server.clock.now;
      this.#accept(this.session.openUpgradedStream(settings), request);
    });
  }

  onData(bytes: Uint8Array): void {
    this.#runAndDispatch(() => this.session.receive(bytes));
    if (!this.session.awaitsHeaders) this.#headersAt = this.server.clock.now;
    pauseIfBacklogged(this.#wire);
  }

  /** A client that has half-closed can send no WINDOW_UPDATE, so it is treated as gone. */
  onEnd(): void {
    this.#ended = true;
    this.onFlush();
    this.#close(ErrorCode.NO_ERROR);
  }

  onDrain(): void {
    this.#wire.setPaused(false);
    this.#wire.flushSoon();
  }

  onFlush(): void {
    const { session } = this, { streams, state } = session;
    // After `Upgrade: h2c`, DATA waits for the preface: curl buffers only a little after the 101.
    if (session.prefaceReceived && sendQueuedData(session, this.#wire)) {
      this.#sentAt = this.server.clock.now;
    }
    if (state === "closing" && streams.size === 0 && !this.#ended) this.#close(ErrorCode.NO_ERROR);
  }

  onClose(cause?: "stalled"): void {
    if (cause) this.#report(responseStalled(this.server.limits));
    this.session.closeStreams();
  }

  onTick(): void {
    const { session, server: { clock, limits } } = this;
    session.budget.earnForTime(clock.now - this.#tickedAt);
    this.#tickedAt = clock.now;
    for (const stream of session.streams.values()) this.#checkDeadlines(stream);
    if (!this.#wire.open) return;
    if (session.state === "draining" && clock.passed(this.#drainingSince, CLIENT_GRACE_MS)) {
      session.goAway(ErrorCode.NO_ERROR);
    }
    if (session.awaitsHeaders) {
      if (!clock.passed(this.#headersAt, limits.headTimeout)) return;
      this.#report(headTimedOut(limits));
      this.#close(ErrorCode.PROTOCOL_ERROR);
    } else if (session.streams.size === 0 && clock.passed(this.#idleAt, limits.idleTimeout)) {
      this.#close(ErrorCode.NO_ERROR);
    } else {
      this.#headersAt = clock.now;
    }
  }

  onShutdown(): void {
    this.#drainingSince = this.server.clock.now;
    this.session.announceShutdown();
    for (const stream of this.session.streams.values()) {
      shutDownExchange(stream.consumer as Http2Exchange);
    }
  }

  onRequest(stream: Stream, fields: Fields): void {
    this.#headersAt = this.server.clock.now;
    this.#accept(stream, readRequest(fields, this.server.limits));
  }

  /** Only the first is reported, so that one connection cannot fill the log. */
  onStreamError(error: Error): void {
    if (!this.#reported) this.#report(error);
    this.#reported = true;
  }

  onIdle(): void {
    this.#idleAt = this.server.clock.now;
    if (this.session.state === "closing") this.#wire.flushSoon();
  }

  #accept(stream: Stream, request: Http2Request): void {
    const exchange = stream.consumer = new Http2Exchange(this, stream, request);
    const refusal = request.refusal ?? exchange.refusal();
    if (refusal) exchange.refuse(refusal);
    else this.#undispatched.push(exchange);
  }

  /** Runs a step of the session, and then the requests that it brought. */
  #runAndDispatch(step: () => void): void {
    try {
      step();
    } catch (error) {
      this.#report(error);
      this.#close(error instanceof ConnectionError ? error.code : ErrorCode.INTERNAL_ERROR);
    }
    for (const exchange of this.#undispatched) {
      if (exchange.state !== "waiting" || exchange.owner) continue;
      this.server.dispatch(exchange);
      if (this.session.state !== "open") shutDownExchange(exchange);
    }
    this.#undispatched.length = 0;
  }

  #checkDeadlines(stream: Stream): void {
    const exchange = stream.consumer as Http2Exchange, { clock, limits } = this.server;
    // A stream that only waits for its turn is not stalled while the others move.
    const progressAt = Math.max(exchange.progressAt, stream.sendWindow > 0 ? this.#sentAt : 0);
    if (stream.local === "ended") {
      if (clock.passed(exchange.progressAt, CLIENT_GRACE_MS)) exchange.stopUpload();
    } else if (stream.queued > 0 && clock.passed(progressAt, limits.stallTimeout)) {
      this.#onStall(stream, exchange);
    } else if (exchange.channel) {
      if (stream.queued === 0) exchange.progressAt = clock.now;
      if (exchange.channel.open) exchange.channel.consumer.onTick();
    } else if (exchange.state !== "done") {
      const error = exchange.checkDeadlines();
      if (error) exchange.refuse(error);
    }
  }

  /** Resets one stalled stream, which may be a paused video. If all are stalled, closes. */
  #onStall(stream: Stream, exchange: Http2Exchange): void {
    const { clock, limits } = this.server;
    if (exchange.channel) return exchange.channel.destroy("stalled");
    this.server.report(responseStalled(limits), exchange.client);
    const others = [...this.session.streams.values()].some(({ queued }) => queued === 0);
    if (!others && clock.passed(this.#sentAt, limits.stallTimeout)) {
      this.#close(ErrorCode.ENHANCE_YOUR_CALM);
    } else {
      this.session.reset(stream.id, ErrorCode.CANCEL);
    }
  }

  #close(code: ErrorCode): void {
    this.#ended = true;
    this.session.goAway(code);
    this.session.closeStreams();
    this.#wire.end();
  }

  #report(error: unknown): void {
    const reported = error instanceof Http2Error ? new HttpError(400, error.message) : error;
    this.server.report(reported, unknownClient(this.peer.address));
  }
}

function shutDownExchange(exchange: Http2Exchange): void {
  if (exchange.channel?.open) exchange.channel.consumer.onShutdown();
  else exchange.shutDown();
}
