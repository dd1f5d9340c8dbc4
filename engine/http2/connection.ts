import { unknownClient } from "../core/client.ts";
import { headTimedOut, responseStalled } from "../core/deadlines.ts";
import { HttpError } from "../core/errors.ts";
import type { ServerContext } from "../core/exchange.ts";
import type { Fields } from "../core/fields.ts";
import type { Peer } from "../transport/listener.ts";
import type { Wire, WireUser } from "../transport/wire.ts";
import { Code, ConnectionError, Http2Error } from "./codec/errors.ts";
import { type Http2Request, readRequest } from "./codec/request.ts";
import { Session, type SessionUser } from "./codec/session.ts";
import type { Stream } from "./codec/stream.ts";
import { type Http2Carrier, Http2Exchange } from "./exchange.ts";

/** Content put on the wire ahead of the peer. What is there can no longer be overtaken. */
const SEND_AHEAD = 192 * 1024;
/** Output that can only be heads and control frames for a peer that is not reading. */
const MAX_BACKLOG = 1024 * 1024;
/** The time that a client has to stop by itself, after a last GOAWAY or a finished response. */
const GRACE = 1000;

/** Runs an HTTP/2 session on a wire, and keeps its deadlines. */
export class Http2Connection implements WireUser, SessionUser, Http2Carrier {
  readonly server: ServerContext;
  readonly peer: Peer;
  readonly session: Session;
  readonly #wire: Wire;
  /** Requests of the bytes being read, held back so that one reset among them never starts. */
  readonly #arrived: Http2Exchange[] = [];
  #ended = false;
  #reported = false;
  /** Clock times: the last tick, stream closed, content sent, header block ended, and warning. */
  #tickedAt: number;
  #idleAt: number;
  #sentAt: number;
  #headAt: number;
  #warnedAt = 0;

  constructor(server: ServerContext, peer: Peer, wire: Wire) {
    this.server = server;
    this.peer = peer;
    this.#wire = wire;
    this.#tickedAt = this.#idleAt = this.#sentAt = server.clock.now;
    this.#headAt = peer.acceptedAt;
    this.session = new Session(server.limits, wire, this);
  }

  /** Answers a request that came as HTTP/1.1 with `Upgrade: h2c`. */
  adopt(request: Http2Request, settings: Uint8Array): void {
    this.#guard(() => {
      this.#headAt = this.server.clock.now;
      this.#accept(this.session.adopt(settings), request);
    });
  }

  onData(bytes: Uint8Array): void {
    this.#guard(() => this.session.receive(bytes));
    if (!this.session.awaitsHead) this.#headAt = this.server.clock.now;
    if (this.#wire.backlog > MAX_BACKLOG && this.#wire.congested) this.#wire.setPaused(true);
  }

  /** No window can be widened any more, so this is taken for leaving. */
  onEnd(): void {
    this.#ended = true;
    this.onFlush();
    this.#close(Code.NO_ERROR);
  }

  onDrain(): void {
    this.#wire.setPaused(false);
    this.#wire.flushSoon();
  }

  onFlush(): void {
    const { sender, budget, streams, state } = this.session, before = sender.dataBytes;
    // After an upgrade, curl has room for only a little behind the 101 until it has switched.
    if (this.session.greeted) sender.pump(SEND_AHEAD - this.#wire.backlog);
    if (sender.dataBytes > before) {
      this.#sentAt = this.server.clock.now;
      budget.earnForContent(sender.dataBytes - before);
    }
    // Asking whether it is congested also asks to be told when it no longer is.
    if (sender.hasWork) void this.#wire.congested;
    if (state === "closing" && streams.size === 0 && !this.#ended) this.#close(Code.NO_ERROR);
  }

  onClose(cause?: "stalled"): void {
    if (cause) this.#report(responseStalled(this.server.limits));
    this.session.abandon();
  }

  onTick(): void {
    const { session, server: { clock, limits } } = this;
    session.budget.earnForTime(clock.now - this.#tickedAt);
    this.#tickedAt = clock.now;
    for (const stream of session.streams.values()) this.#check(stream);
    if (!this.#wire.open) return;
    if (session.state === "warned" && clock.passed(this.#warnedAt, GRACE)) {
      session.goAway(Code.NO_ERROR);
    }
    if (session.awaitsHead) {
      if (!clock.passed(this.#headAt, limits.headTimeout)) return;
      this.#report(headTimedOut(limits));
      this.#close(Code.PROTOCOL_ERROR);
    } else if (session.streams.size === 0 && clock.passed(this.#idleAt, limits.idleTimeout)) {
      this.#close(Code.NO_ERROR);
    } else {
      this.#headAt = clock.now;
    }
  }

  onShutdown(): void {
    this.#warnedAt = this.server.clock.now;
    this.session.warn();
    for (const stream of this.session.streams.values()) stop(stream.user as Http2Exchange);
  }

  onRequest(stream: Stream, fields: Fields): void {
    this.#headAt = this.server.clock.now;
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
    const exchange = stream.user = new Http2Exchange(this, stream, request);
    const refusal = request.refusal ?? exchange.refusal();
    if (refusal) exchange.refuse(refusal);
    else this.#arrived.push(exchange);
  }

  /** Runs a step of the session, and then the requests that it brought. */
  #guard(step: () => void): void {
    try {
      step();
    } catch (error) {
      this.#report(error);
      this.#close(error instanceof ConnectionError ? error.code : Code.INTERNAL_ERROR);
    }
    for (const exchange of this.#arrived) {
      if (exchange.state !== "waiting" || exchange.owner) continue;
      this.server.dispatch(exchange);
      if (this.session.state !== "open") stop(exchange);
    }
    this.#arrived.length = 0;
  }

  #check(stream: Stream): void {
    const exchange = stream.user as Http2Exchange, { clock, limits } = this.server;
    // A stream that only waits for its turn is not stalled while the others move.
    const movedAt = Math.max(exchange.movedAt, stream.sendWindow > 0 ? this.#sentAt : 0);
    if (stream.local === "ended") {
      if (clock.passed(exchange.movedAt, GRACE)) exchange.stopUpload();
    } else if (stream.queued > 0 && clock.passed(movedAt, limits.stallTimeout)) {
      this.#onStall(stream, exchange);
    } else if (exchange.channel) {
      if (stream.queued === 0) exchange.movedAt = clock.now;
      if (exchange.channel.open) exchange.channel.user.onTick();
    } else if (exchange.state !== "done") {
      const error = exchange.checkDeadlines();
      if (error) exchange.refuse(error);
    }
  }

  /** One held stream may be a paused video; when none moves, the peer is not reading. */
  #onStall(stream: Stream, exchange: Http2Exchange): void {
    const { clock, limits } = this.server;
    if (exchange.channel) return exchange.channel.destroy("stalled");
    this.server.report(responseStalled(limits), exchange.client);
    const others = [...this.session.streams.values()].some(({ queued }) => queued === 0);
    if (!others && clock.passed(this.#sentAt, limits.stallTimeout)) {
      this.#close(Code.ENHANCE_YOUR_CALM);
    } else {
      this.session.reset(stream.id, Code.CANCEL);
    }
  }

  #close(code: Code): void {
    this.#ended = true;
    this.session.goAway(code);
    this.session.abandon();
    this.#wire.end();
  }

  #report(error: unknown): void {
    const reported = error instanceof Http2Error ? new HttpError(400, error.message) : error;
    this.server.report(reported, unknownClient(this.peer.address));
  }
}

function stop(exchange: Http2Exchange): void {
  if (exchange.channel?.open) exchange.channel.user.onShutdown();
  else exchange.shutDown();
}
