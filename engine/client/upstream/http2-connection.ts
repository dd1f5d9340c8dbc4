import type { Socket as NetSocket } from "node:net";
import { ClientSession } from "../../http2/codec/client-session.ts";
import { ConnectionError, ErrorCode } from "../../http2/codec/errors.ts";
import type { SessionConsumer } from "../../http2/codec/session.ts";
import { pauseIfBacklogged, sendQueuedData } from "../../http2/pacing.ts";
import { Wire, type WireConsumer } from "../../transport/wire.ts";
import { messageOf } from "../../util/text.ts";
import type { Caller, ClientConnection, ConnectionOwner, Timing } from "./connection.ts";
import { Http2ClientExchange } from "./http2-exchange.ts";
import type { UpstreamRequest, UpstreamResponse } from "./message.ts";
import { UpstreamFault } from "./origin.ts";

/**
 * The client's end of an HTTP/2 connection. Its states:
 *
 * - New: until the server's SETTINGS, it carries only the request that it was opened for.
 * - Open: it takes requests while `hasRoom`. With no stream left, `idleTimeout` runs.
 * - Retired: after a GOAWAY it takes none, and closes with its last stream.
 * - Closed: every request that was still open has failed, and the pool has forgotten it.
 *
 * Every stream's consumer is an `Http2ClientExchange`. A request is never queued here, and has no
 * deadline: its caller ends it through `setCancel`.
 */
export class Http2ClientConnection implements ClientConnection, WireConsumer, SessionConsumer {
  readonly #owner: ConnectionOwner<Http2ClientConnection>;
  readonly #timing: Timing;
  readonly #wire: Wire;
  readonly #session: ClientSession;
  readonly #settled = Promise.withResolvers<void>();
  #tickedAt: number;
  #idleAt: number;
  /** Whether it has been idle, so that the server may have been closing it when it was taken. */
  #reused = false;
  #closed = false;

  constructor(owner: ConnectionOwner<Http2ClientConnection>, socket: NetSocket, timing: Timing) {
    this.#owner = owner;
    this.#timing = timing;
    this.#tickedAt = this.#idleAt = timing.clock.now;
    // Added before the wire's own listener, which closes without passing on the error.
    socket.on("error", (error) => this.#fail(`broke the connection: ${error.message}`, error));
    this.#wire = new Wire(socket, timing.clock, timing.limits.stallTimeout);
    this.#wire.consumer = this;
    this.#session = new ClientSession(timing.limits, this.#wire, this);
  }

  /** Resolves when it is no longer new: the server's SETTINGS have come, or it has closed. */
  get settled(): Promise<void> {
    return this.#settled.promise;
  }

  get hasRoom(): boolean {
    return this.#session.hasRoom;
  }

  send(request: UpstreamRequest, caller: Caller): Promise<UpstreamResponse> {
    const exchange = new Http2ClientExchange(this.#session, this.#owner, request, caller);
    exchange.start();
    return exchange.response;
  }

  /** Closes now if it is idle, and else when its last stream has. */
  close(): void {
    this.#session.retired = true;
    this.#wire.flushSoon();
  }

  onData(bytes: Uint8Array): void {
    try {
      this.#session.receive(bytes);
    } catch (error) {
      const code = error instanceof ConnectionError ? error.code : ErrorCode.INTERNAL_ERROR;
      this.#reused = false;
      return this.#fail(`sent a bad response: ${messageOf(error)}`, undefined, code);
    }
    if (this.#session.prefaceReceived) this.#settled.resolve();
    pauseIfBacklogged(this.#wire);
  }

  onEnd(): void {
    this.onClose();
  }

  /** The server's last frames may still be unread, and say which requests it has refused. */
  onWriteFailed(): void {
    this.#session.retired = true;
  }

  onDrain(): void {
    this.#wire.setPaused(false);
    this.#wire.flushSoon();
  }

  onFlush(): void {
    const session = this.#session;
    sendQueuedData(session, this.#wire);
    // Not at once, since closing flushes too.
    if (session.retired && session.streams.size === 0) queueMicrotask(() => this.#end());
  }

  onClose(): void {
    const reason = this.#session.goAwayReason;
    this.#fail(`closed the connection${reason ? ` with ${reason}` : " before the response ended"}`);
  }

  onTick(): void {
    const session = this.#session, { clock, limits } = this.#timing;
    session.budget.earnForTime(clock.now - this.#tickedAt);
    this.#tickedAt = clock.now;
    if (session.streams.size === 0 && clock.passed(this.#idleAt, limits.idleTimeout)) this.#end();
  }

  onShutdown(): void {}

  onStreamError(error: Error, id: number): void {
    const exchange = this.#session.streams.get(id)?.consumer as Http2ClientExchange | undefined;
    const what = `sent a bad response: ${error.message}`;
    exchange?.fail(new UpstreamFault(this.#owner.origin, "sent", what));
  }

  onIdle(): void {
    this.#idleAt = this.#timing.clock.now;
    this.#reused = true;
    // A connection whose server has not spoken would only hold up the requests that wait for it.
    const keep = this.#session.prefaceReceived && this.#owner.keep(this);
    if (!keep || this.#session.retired) this.close();
  }

  #fail(what: string, socketError?: Error, code?: ErrorCode): void {
    const stage = this.#reused ? "stale" : "sent";
    for (const { consumer } of this.#session.streams.values()) {
      const fault = new UpstreamFault(this.#owner.origin, stage, what, { socketError });
      (consumer as Http2ClientExchange).fail(fault);
    }
    this.#end(code);
  }

  #end(code: ErrorCode = ErrorCode.NO_ERROR): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#session.goAway(code);
    this.#session.closeStreams();
    this.#owner.forget(this);
    this.#settled.resolve();
    this.#wire.end(false);
    // The GOAWAY is a courtesy, and not worth waiting for a server that does not read.
    if (this.#wire.backlog > 0) this.#wire.destroy();
  }
}
