import { connect, isIP, type Socket as NetSocket } from "node:net";
import process from "node:process";
import type { Tickable } from "../../transport/clock.ts";
import type { Caller, Timing } from "./connection.ts";
import { callerLeft, type Origin, UpstreamFault } from "./origin.ts";
import { proxyHandshake } from "./proxy-handshake.ts";

/**
 * Opens a connection. Rejects with an `UpstreamFault`, unless the caller has left. With `unref`,
 * the connection does not keep the program running.
 */
export async function dial(
  origin: Origin,
  timing: Timing,
  caller: Caller,
  unref: boolean,
): Promise<NetSocket> {
  const { clock, limits: { headTimeout } } = timing, since = clock.now, { via } = origin;
  const { promise: failure, reject } = Promise.withResolvers<never>();
  const fail = (what: string, more?: { status?: number; socketError?: Error }): void =>
    reject(new UpstreamFault(origin, "unsent", what, more));
  const deadline: Tickable = {
    tick(): void {
      if (!caller.live) return reject(callerLeft());
      if (!clock.passed(since, headTimeout)) return;
      fail(`took no connection in headTimeout (${headTimeout} ms)`, { status: 504 });
    },
  };
  const onError = (socketError: Error): void =>
    fail(`cannot be reached: ${why(socketError)}`, { socketError });
  const ready = (socket: NetSocket, { secure }: Origin): Promise<unknown> =>
    Promise.race([
      failure,
      new Promise((resolve) =>
        socket.on("error", onError).once(secure ? "secureConnect" : "connect", resolve)
      ),
    ]);

  const first = via?.origin ?? origin, outer = openSocket(first);
  let socket = outer;
  reportSteps(outer, first, caller);
  caller.setCancel?.(() => reject(callerLeft()));
  clock.add(deadline);
  try {
    await ready(outer, first);
    if (unref) outer.unref();
    if (!first.socketPath) outer.setNoDelay(true);
    if (!via) return outer;
    caller.onStep?.("connect");
    await Promise.race([failure, proxyHandshake(outer, via, origin).catch(onError)]);
    if (!origin.secure) return outer;
    caller.onStep?.("tls");
    await ready(socket = startTls(origin, outer), origin);
    return unref ? socket.unref() : socket;
  } catch (error) {
    socket.destroy();
    outer.destroy();
    throw error;
  } finally {
    clock.delete(deadline);
  }
}

/** Begins to connect. Nothing is to be written before `connect`, or with TLS `secureConnect`. */
export function openSocket(origin: Origin): NetSocket {
  const { secure, hostname: host, port, socketPath } = origin;
  if (socketPath) return connect({ path: socketPath });
  return secure ? startTls(origin) : connect({ host, port });
}

/** The text of a socket's error. For a name with several addresses it is an `AggregateError`. */
export function why(error: Error): string {
  return error instanceof AggregateError ? error.errors.map(why).join(", ") : error.message;
}

/** Begins a TLS handshake, on a new connection or within `socket`. */
function startTls(origin: Origin, socket?: NetSocket): NetSocket {
  const { hostname: host, port, ca, cert, key, verify, protocols, serverName } = origin;
  // RFC 6066, 3: an address is not a server name.
  const servername = serverName ?? (isIP(host) ? undefined : host);
  return process.getBuiltinModule("node:tls").connect({
    host,
    port,
    servername,
    ca,
    cert,
    key,
    ...socket && { socket },
    ...protocols && { ALPNProtocols: [...protocols] },
    ...verify !== undefined && { rejectUnauthorized: verify },
  });
}

function reportSteps(
  socket: NetSocket,
  { hostname, secure, socketPath }: Origin,
  caller: Caller,
): void {
  if (!caller.onStep) return;
  caller.onStep(socketPath || isIP(hostname) ? "connect" : "resolve");
  socket.once("lookup", (error) => error || caller.onStep!("connect"));
  if (secure) socket.once("connect", () => caller.onStep!("tls"));
}
