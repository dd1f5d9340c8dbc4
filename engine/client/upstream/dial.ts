import { connect, isIP, type Socket as NetSocket } from "node:net";
import process from "node:process";
import type { ServerContext } from "../../core/exchange.ts";
import type { LoadedTls } from "../../tls/client-options.ts";
import type { Timed } from "../../transport/clock.ts";
import { callerLeft, type Origin, UpstreamFault } from "./origin.ts";

/** The clock and the deadlines of the server on whose behalf a request is made. */
export type Timing = Pick<ServerContext, "clock" | "limits">;

/** Whoever waits for a response. It is looked at on the clock's ticks, which costs no signal. */
export interface Caller {
  readonly live: boolean;
}

/** Opens a connection. Rejects with an `UpstreamFault`, unless the caller has left. */
export async function dial(origin: Origin, timing: Timing, caller: Caller): Promise<NetSocket> {
  const { clock, limits: { headTimeout } } = timing, since = clock.now;
  const { promise, resolve, reject } = Promise.withResolvers<void>();
  const fail = (what: string, status?: number): void =>
    reject(new UpstreamFault(origin, "unsent", what, status));
  const deadline: Timed = {
    tick(): void {
      if (!caller.live) return reject(callerLeft());
      if (!clock.passed(since, headTimeout)) return;
      fail(`took no connection in headTimeout (${headTimeout} ms)`, 504);
    },
  };
  const socket = openSocket(origin);
  socket.once(origin.secure ? "secureConnect" : "connect", resolve);
  socket.on("error", (error) => fail(`cannot be reached: ${why(error)}`));
  clock.add(deadline);
  try {
    await promise;
    return origin.socketPath ? socket : socket.setNoDelay(true);
  } catch (error) {
    socket.destroy();
    throw error;
  } finally {
    clock.delete(deadline);
  }
}

/** Begins to connect. Nothing is to be written before `connect`, or with TLS `secureConnect`. */
export function openSocket(origin: Origin & Partial<LoadedTls>): NetSocket {
  const { secure, hostname: host, port, socketPath, ca, cert, key, verify } = origin;
  if (socketPath) return connect({ path: socketPath });
  if (!secure) return connect({ host, port });
  // RFC 6066, 3: an address is not a server name.
  const servername = isIP(host) ? undefined : host;
  const checks = verify === undefined ? {} : { rejectUnauthorized: verify };
  return process.getBuiltinModule("node:tls")
    .connect({ host, port, servername, ca, cert, key, ...checks });
}

/** A name with several addresses fails once for each, under an error with no message. */
export function why(error: Error): string {
  return error instanceof AggregateError ? error.errors.map(why).join(", ") : error.message;
}
