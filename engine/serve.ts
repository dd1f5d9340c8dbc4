import { Capacity } from "./capacity.ts";
import { unknownClient } from "./core/client.ts";
import { headTimedOut } from "./core/deadlines.ts";
import { HttpError } from "./core/errors.ts";
import { type Limits, resolveLimits } from "./core/limits.ts";
import { ALPN, Protocols } from "./protocols.ts";
import { Router } from "./router/router.ts";
import { Dispatcher, type Handler, type Observers } from "./socket/dispatcher.ts";
import { createHandshaker, type TlsOptions } from "./tls/handshake.ts";
import type { Address } from "./transport/address.ts";
import { Listener } from "./transport/listener.ts";
import { quote } from "./util/text.ts";
import { type FetchHandler, fetchHandler } from "./web/handler.ts";

/** Where and how to listen. */
export interface ServeOptions extends Observers {
  /** The port; 0 picks a free one. */
  port: number;
  /** The address to bind. Default: all, IPv4 and IPv6. */
  hostname?: string;
  /** The descriptor of a bound socket, to use in place of those two. It is closed at the end. */
  fd?: number;
  /**
   * Gives a new descriptor of another socket, from which waiting connections are taken at times.
   */
  spareFd?: () => number;
  /** Plain text, TLS, or both on one port. Default: `"https"` with `tls`, else `"http"`. */
  mode?: "http" | "https" | "dyn";
  /** The certificate, for the modes that need one. */
  tls?: TlsOptions;
  /** Limits that differ from the defaults. */
  limits?: Partial<Limits>;
}

/** A listening server. */
export interface Server extends AsyncDisposable {
  /** The address that it is bound to. */
  readonly addr: Address;
  /** Stops accepting, and waits for running requests, at most `timeout` ms (default 30,000). */
  shutdown(options?: { timeout?: number }): Promise<void>;
}

/** Starts a server, and resolves once it listens. */
export async function serve(
  options: ServeOptions,
  handler: Handler | FetchHandler | Router,
): Promise<Server> {
  return await serveWithin(new Capacity(resolveLimits(options.limits)), options, handler);
}

/** Starts a server that shares `capacity` with others. */
export async function serveWithin(
  capacity: Capacity,
  options: ServeOptions,
  handler: Handler | FetchHandler | Router,
): Promise<Server> {
  const { port, hostname, tls, mode = tls ? "https" : "http" } = options;
  if (!["http", "https", "dyn"].includes(mode)) {
    throw new TypeError(`Cannot serve in mode ${quote(mode)}: use "http", "https" or "dyn"`);
  }
  if (mode !== "http" && !tls) throw new TypeError(`Cannot serve in mode "${mode}" without tls`);
  const checksClients = tls?.clientCa !== undefined;
  if (mode === "http" && checksClients) {
    throw new TypeError('Cannot serve in mode "http" with tls.clientCa: nobody would be checked');
  }
  const limits = resolveLimits(options.limits);
  const handle = socketHandler(handler);
  const dispatcher = new Dispatcher(handle, limits, options, capacity.bodies);
  const protocols = new Protocols(dispatcher, mode === "https" || checksClients);
  const onError = (error: unknown): void => dispatcher.report(error);

  const listener = new Listener({
    port,
    hostname,
    fd: options.fd,
    spareFd: options.spareFd,
    handshaker: mode === "http" ? undefined : await createHandshaker(tls!, ALPN, onError),
    clock: dispatcher.clock,
    openingTimeout: limits.headTimeout,
    stallTimeout: limits.stallTimeout,
    admit: (remote, local) =>
      capacity.connections.admit(
        remote.hostname,
        local.hostname,
        (cause) => dispatcher.report(new HttpError(503, cause), unknownClient(remote)),
      ),
    onWire: (wire, peer) => protocols.start(wire, peer),
    onOpeningTimeout: (peer) =>
      dispatcher.report(headTimedOut(limits), unknownClient(peer.address)),
    onError,
  });
  const addr = await listener.listen();

  let closed: Promise<void> | undefined;
  const shutdown = ({ timeout = 30_000 } = {}): Promise<void> => closed ??= listener.close(timeout);
  return { addr, shutdown, [Symbol.asyncDispose]: () => shutdown() };
}

function socketHandler(handler: Handler | FetchHandler | Router): Handler {
  if (handler instanceof Router) return (socket) => handler.handle(socket);
  return typeof handler === "function" ? handler : fetchHandler(handler);
}
