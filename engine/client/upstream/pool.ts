import type { Socket as NetSocket } from "node:net";
import type { TLSSocket } from "node:tls";
import { nextTurn } from "../../util/time.ts";
import type {
  Caller,
  ClientConnection,
  ClientRole,
  ConnectionOwner,
  Timing,
} from "./connection.ts";
import { dial } from "./dial.ts";
import { Http1ClientConnection } from "./http1-connection.ts";
import { Http2ClientConnection } from "./http2-connection.ts";
import {
  isRepeatable,
  isStreamed,
  type UpstreamRequest,
  type UpstreamResponse,
} from "./message.ts";
import { callerLeft, type Origin, UpstreamFault } from "./origin.ts";
import { SharedDial } from "./shared-dial.ts";

const MAX_IDLE_CONNECTIONS = 256;
/**
 * A proxy sends a request that cannot be retried only on a connection idle for less than this,
 * since the server might be closing an older one. Common servers wait two seconds or more.
 */
const MAX_IDLE_FOR_UNREPEATABLE_MS = 1000;
/** Enough for a burst that outlasts several connections, each ended by a GOAWAY. */
const MAX_RETRIES = 10;

/**
 * Sends requests to one server, and keeps the connections for the next ones. A request takes an
 * HTTP/2 connection that has room, else an idle HTTP/1.1 one, else a new one.
 */
export class Pool implements ConnectionOwner<ClientConnection> {
  readonly role: ClientRole;
  #origin: Origin;
  /** The last used is taken first, so that those left over from a burst time out. */
  readonly #idle: Http1ClientConnection[] = [];
  readonly #multiplexed: Http2ClientConnection[] = [];
  /** Whether a new connection will probably be HTTP/2, and so is worth waiting for. */
  #expectsHttp2: boolean;
  #sharedDial: { callers: SharedDial; settled: Promise<unknown> } | undefined;
  /** Connections that are being dialled, in use or idle. */
  #size = 0;
  #closed = false;
  /** Whether the server last proved itself by `hostname`, though it has a `serverName`. */
  #knownByHostname = false;

  constructor(origin: Origin, role: ClientRole = "proxy") {
    this.#origin = origin;
    this.role = role;
    this.#expectsHttp2 = origin.secure && (origin.protocols?.includes("h2") ?? false);
  }

  get origin(): Origin {
    return this.#origin;
  }

  get empty(): boolean {
    return this.#size === 0;
  }

  /** What goes wrong upstream is an `UpstreamFault`. The request ends when the caller leaves. */
  async send(request: UpstreamRequest, timing: Timing, caller: Caller): Promise<UpstreamResponse> {
    if (this.role === "user-agent" && this.#idle.length > 0 && !isRepeatable(request)) {
      // Some servers close after each response without saying so. A program that sends its next
      // request at once would take the connection before the event loop has seen that close.
      await nextTurn();
      await nextTurn();
    }
    for (let retries = 0;;) {
      // When one idle connection has turned out stale, the others probably are too.
      let connection: ClientConnection | undefined = this.#multiplexed.find(hasRoom) ??
        (retries === 0 ? this.#takeIdle(request) : undefined);
      if (!connection && this.#sharedDial?.callers.live) {
        this.#sharedDial.callers.add(caller);
        await this.#sharedDial.settled;
        if (!caller.live) throw callerLeft();
        continue;
      }
      connection ??=
        await (this.#expectsHttp2 ? this.#dialShared(timing, caller) : this.#dial(timing, caller));
      try {
        return await connection.send(request, caller);
      } catch (error) {
        const again = error instanceof UpstreamFault && this.#retryOf(request, error);
        if (!again || retries++ === MAX_RETRIES) throw error;
        request = again;
      }
    }
  }

  /** Closes the idle connections now, and the others when their responses have ended. */
  close(): void {
    this.#closed = true;
    for (const connection of [...this.#idle.splice(0), ...this.#multiplexed]) connection.close();
  }

  keep(connection: ClientConnection): boolean {
    if (this.#closed) return false;
    if (connection instanceof Http1ClientConnection) {
      if (this.#idle.push(connection) > MAX_IDLE_CONNECTIONS) this.#idle.shift()!.close();
    }
    return true;
  }

  forget(connection: ClientConnection): void {
    const list: ClientConnection[] = connection instanceof Http1ClientConnection
      ? this.#idle
      : this.#multiplexed;
    const at = list.indexOf(connection);
    if (at >= 0) list.splice(at, 1);
    this.#size--;
  }

  #takeIdle(request: UpstreamRequest): Http1ClientConnection | undefined {
    const risky = this.role === "proxy" && !isRepeatable(request) &&
      this.#idle.at(-1)?.quietFor(MAX_IDLE_FOR_UNREPEATABLE_MS);
    return risky ? undefined : this.#idle.pop();
  }

  /** The request to send next, if the failed one can safely be sent again. */
  #retryOf(request: UpstreamRequest, { stage }: UpstreamFault): UpstreamRequest | undefined {
    if (stage === "stale") return isRepeatable(request) ? request : undefined;
    if (stage === "needs HTTP/1.1") this.#giveUpHttp2();
    else if (stage !== "refused") return undefined;
    if (!isStreamed(request.body)) return request;
    const body = request.body.restart?.();
    return body && { ...request, body };
  }

  #giveUpHttp2(): void {
    this.#origin = { ...this.#origin, protocols: ["http/1.1"] };
    this.#expectsHttp2 = false;
    for (const connection of this.#multiplexed) connection.close();
  }

  /** Dials for `caller`. Later requests wait for it, and share the connection or the error. */
  #dialShared(timing: Timing, caller: Caller): Promise<ClientConnection> {
    const callers = new SharedDial();
    callers.add(caller);
    const dialled = this.#dial(timing, callers);
    const settled = dialled
      .then((connection) =>
        connection instanceof Http2ClientConnection ? connection.settled : undefined
      )
      .finally(() => {
        if (this.#sharedDial?.callers === callers) this.#sharedDial = undefined;
      });
    // `caller` gets the error from `dialled`, and there may be nobody else to get it.
    settled.catch(() => {});
    this.#sharedDial = { callers, settled };
    return dialled;
  }

  async #dial(timing: Timing, caller: Caller): Promise<ClientConnection> {
    this.#size++;
    const socket = await this.#connect(timing, caller).catch((error) => {
      this.#size--;
      throw error;
    });
    this.#expectsHttp2 = this.#origin.secure && (socket as TLSSocket).alpnProtocol === "h2";
    if (!this.#expectsHttp2) return new Http1ClientConnection(this, socket, timing);
    const connection = new Http2ClientConnection(this, socket, timing);
    this.#multiplexed.push(connection);
    return connection;
  }

  /** A certificate may be for `serverName` or for `hostname`. The one that last worked goes first. */
  async #connect(timing: Timing, caller: Caller): Promise<NetSocket> {
    const origin = this.#origin, byHostname = this.#knownByHostname;
    const connect = (byHostname: boolean): Promise<NetSocket> =>
      dial(
        byHostname ? { ...origin, serverName: undefined } : origin,
        timing,
        caller,
        this.role === "user-agent",
      );
    try {
      return await connect(byHostname);
    } catch (error) {
      if (origin.serverName === undefined || !failedInHandshake(error)) throw error;
      const socket = await connect(!byHostname).catch(() => Promise.reject(error));
      this.#knownByHostname = !byHostname;
      return socket;
    }
  }
}

function failedInHandshake(error: unknown): boolean {
  const cause: NodeJS.ErrnoException | undefined = error instanceof UpstreamFault
    ? error.socketError
    : undefined;
  return cause !== undefined && cause.syscall !== "connect";
}

function hasRoom(connection: Http2ClientConnection): boolean {
  return connection.hasRoom;
}
