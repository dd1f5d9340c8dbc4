import { HttpError } from "../core/errors.ts";
import type { Handler } from "../socket/dispatcher.ts";
import { createHandshaker, type TlsOptions } from "../tls/handshake.ts";
import type { Address } from "../transport/address.ts";
import { Clock } from "../transport/clock.ts";
import { Listener, type Peer } from "../transport/listener.ts";
import type { Wire } from "../transport/wire.ts";
import { MAX_DELAY_MS, settlesWithin } from "../util/time.ts";
import type { WebSocketOptions } from "../websocket/codec/handshake.ts";
import {
  commandTable,
  type LineServerOptions,
  type LineSession,
  resolveLineLimits,
} from "./options.ts";
import { type LineServerContext, type SessionIdentity, SessionRunner } from "./session-runner.ts";
import { type LineTransport, TcpTransport, webSocketTransport } from "./transports.ts";

/** Where a line server takes raw connections. */
export interface LineListenOptions {
  /** The port; 0 picks a free one. */
  port: number;
  /** The address to bind. Default: all, IPv4 and IPv6. */
  hostname?: string;
  /** With it, the port speaks only TLS. */
  tls?: Omit<TlsOptions, "alpn">;
}

/** Room in one WebSocket message for a paste of many lines. */
const PASTE_BYTES = 64 * 1024;

/**
 * A telnet-style service: the same commands over TCP, TLS and WebSocket.
 *
 * ```ts
 * const lines = new LineServer({ commands: { echo: (session, { text }) => session.send(text) } });
 * await lines.listen({ port: 0 });
 * await lines.shutdown();
 * ```
 */
export class LineServer<User = unknown> implements AsyncDisposable {
  readonly #context: LineServerContext<User>;
  readonly #tickInterval: number;
  readonly #listeners: Listener[] = [];
  readonly #running = new Map<SessionRunner<User>, Promise<void>>();
  #lastId = 0;
  #ticker: ReturnType<typeof setInterval> | undefined;
  #ticking: Promise<void> | undefined;
  #closed: Promise<void> | undefined;

  /** Checks the options. Nothing runs before `listen` or `websocket`. */
  constructor(options: LineServerOptions<User>) {
    const limits = resolveLineLimits(options.limits), { tickInterval = 1000 } = options;
    if (!(tickInterval >= 1 && tickInterval <= MAX_DELAY_MS)) {
      throw new RangeError(`Cannot set tickInterval to ${tickInterval}: use 1 to ${MAX_DELAY_MS}`);
    }
    this.#tickInterval = tickInterval;
    this.#context = {
      hooks: options,
      commands: commandTable(options.commands),
      limits,
      clock: new Clock(Math.min(limits.idleTimeout, limits.stallTimeout)),
      sessions: new Set(),
      report(error, session): void {
        if (!options.onError) return console.error(error);
        Promise.try(() => options.onError?.(error, session)).catch(console.error);
      },
    };
  }

  /** The sessions that were let in and have not ended, oldest first. */
  get sessions(): ReadonlySet<LineSession<User>> {
    return this.#context.sessions;
  }

  /** Sends one line, as `send` does, to every session or to those that `to` picks. */
  broadcast(line: string, to?: (session: LineSession<User>) => unknown): void {
    for (const session of this.sessions) if (!to || to(session)) session.send(line);
  }

  /** Takes TCP or TLS connections on one more port, and gives the address that it is bound to. */
  async listen({ port, hostname, tls }: LineListenOptions): Promise<Address> {
    const { clock, limits: { stallTimeout }, report } = this.#context;
    const listener = new Listener({
      port,
      hostname,
      handshaker: tls && await createHandshaker(tls, [], report),
      speaksFirst: true,
      clock,
      openingTimeout: stallTimeout,
      stallTimeout,
      onWire: (wire, peer) => this.#accept(wire, peer),
      onOpeningTimeout: () => {},
      onError: report,
    });
    const address = await listener.listen();
    if (this.#closed) {
      await listener.close(0);
      throw new TypeError("Cannot listen: the line server has been shut down");
    }
    this.#listeners.push(listener);
    this.#startTicking();
    return address;
  }

  /** A handler for `serve` or a route, which runs a session on each WebSocket. */
  websocket(options: WebSocketOptions = {}): Handler {
    const maxMessage = options.maxMessage ?? this.#context.limits.maxLine + PASTE_BYTES;
    this.#startTicking();
    return async (socket) => {
      if (this.#closed) throw new HttpError(503, "The line server has been shut down");
      const ws = await socket.websocket({ ...options, maxMessage });
      if (!ws) {
        throw new HttpError(426, "A line server needs a WebSocket", {
          headers: { upgrade: "websocket" },
        });
      }
      const { address, certificate } = socket.client;
      const transport = socket.type === "tcp" ? "ws" : "wss";
      const runner = this.#begin(webSocketTransport(ws), { address, certificate, transport });
      ws.on("close", () => runner.end("left"));
      await this.#running.get(runner);
    };
  }

  /**
   * Stops accepting and ticking, lets running commands finish, and ends every session. After
   * `timeout` ms (default 30,000) it waits no longer.
   */
  shutdown({ timeout = 30_000 }: { timeout?: number } = {}): Promise<void> {
    // Deferred, so that `#closed` is set before any hook runs.
    return this.#closed ??= Promise.resolve().then(() => this.#close(timeout));
  }

  /** Shuts down. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.shutdown();
  }

  #accept(wire: Wire, { address, certificate, secure }: Peer): void {
    const transport = new TcpTransport(wire, (stalled) => {
      runner.end(stalled ? "unread" : this.#closed ? "shutdown" : "left");
    });
    const runner = this.#begin(transport, {
      address,
      certificate,
      transport: secure ? "tls" : "tcp",
    });
  }

  #begin(transport: LineTransport, peer: Omit<SessionIdentity, "id">): SessionRunner<User> {
    const runner = new SessionRunner(this.#context, transport, { id: ++this.#lastId, ...peer });
    // No hook runs before the caller has the runner.
    const finished = Promise.resolve().then(() => this.#closed ? transport.end() : runner.run());
    this.#running.set(runner, finished.finally(() => this.#running.delete(runner)));
    return runner;
  }

  #startTicking(): void {
    const { hooks, report } = this.#context;
    if (!hooks.onTick || this.#closed) return;
    this.#ticker ??= setInterval(() => {
      this.#ticking ??= Promise.try(() => hooks.onTick?.()).catch(report).then(() => {
        this.#ticking = undefined;
      });
    }, this.#tickInterval);
  }

  async #close(timeout: number): Promise<void> {
    clearInterval(this.#ticker);
    const listeners = this.#listeners.map((listener) => listener.close(timeout));
    for (const runner of this.#running.keys()) runner.stop();
    await settlesWithin(timeout, Promise.all([...this.#running.values(), this.#ticking]));
    for (const runner of this.#running.keys()) runner.end("shutdown");
    await Promise.all(listeners);
  }
}
