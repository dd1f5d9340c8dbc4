import type { ServerContext } from "../../core/exchange.ts";
import type { UpstreamRequest, UpstreamResponse } from "./message.ts";
import type { Origin } from "./origin.ts";

/**
 * On whose behalf a pool sends requests.
 *
 * A "proxy" passes on the requests of many clients. It refuses doubtful framing, lets no client
 * inherit a connection that another has signed in on, and prefers a response that it can retry.
 *
 * A "user-agent" sends a program's own requests. It parses leniently, hands over whatever arrives
 * as soon as it does, and its sockets never keep the program running.
 */
export type ClientRole = "proxy" | "user-agent";

/** The clock and the limits that a request's deadlines are kept by. */
export type Timing = Pick<ServerContext, "clock" | "limits">;

/** What a request is waiting for. "receive" begins when all of the request has been queued. */
export type RequestStep = "resolve" | "connect" | "tls" | "send" | "receive";

/** Whoever waits for a response. */
export interface Caller {
  /** False once it has left. It is polled on the clock's ticks, which is cheaper than a signal. */
  readonly live: boolean;
  /** For a caller that cannot wait for a tick: it calls the latest `cancel` as it leaves. */
  setCancel?(cancel: () => void): void;
  onStep?(step: RequestStep): void;
}

/** The client's end of a connection, in either version of HTTP. */
export interface ClientConnection {
  /** Resolves at the response's head, which may come while the request's body is still going. */
  send(request: UpstreamRequest, caller: Caller): Promise<UpstreamResponse>;
  close(): void;
}

/** What a connection needs from its pool. */
export interface ConnectionOwner<Connection> {
  readonly origin: Origin;
  readonly role: ClientRole;
  /** The connection has no request left. Tells whether it should stay open. */
  keep(connection: Connection): boolean;
  /** The connection has closed, or has been handed to another protocol. */
  forget(connection: Connection): void;
}
