import { connect, isIP, type Socket as NetSocket } from "node:net";
import { HttpError } from "../errors.ts";

/** Where a server listens. */
export interface Origin {
  readonly secure: boolean;
  /** A name or an address, without brackets. */
  readonly hostname: string;
  readonly port: number;
  /** How messages name it. */
  readonly name: string;
}

export function originOf(url: URL): Origin {
  const secure = url.protocol === "https:";
  const hostname = url.hostname.replace(/^\[|\]$/g, "");
  return { secure, hostname, port: Number(url.port || (secure ? 443 : 80)), name: url.origin };
}

/** The error for a server that failed us. `what` finishes the sentence. */
export function upstreamFault(origin: Origin, what: string, status = 502): HttpError {
  return new HttpError(status, `The upstream ${origin.name} ${what}`);
}

/** Opens a connection. Rejects with a 502, a 504 or the signal's reason. */
export async function dial(
  origin: Origin,
  timeout: number,
  signal: AbortSignal,
): Promise<NetSocket> {
  const { secure, hostname: host, port } = origin;
  const tls = secure ? await import("node:tls") : undefined;
  signal.throwIfAborted();
  // RFC 6066, 3: an address is not a server name.
  const socket = tls
    ? tls.connect({ host, port, servername: isIP(host) ? undefined : host })
    : connect({ host, port });

  const { promise, resolve, reject } = Promise.withResolvers<void>();
  const onAbort = (): void => reject(signal.reason);
  const timer = setTimeout(() => {
    reject(upstreamFault(origin, `took no connection in headTimeout (${timeout} ms)`, 504));
  }, Math.min(timeout, 2 ** 31 - 1));
  signal.addEventListener("abort", onAbort);
  socket.once(secure ? "secureConnect" : "connect", resolve);
  socket.on("error", (error) => reject(upstreamFault(origin, `cannot be reached: ${why(error)}`)));
  try {
    await promise;
    return socket.setNoDelay(true);
  } catch (error) {
    socket.destroy();
    throw error;
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", onAbort);
  }
}

/** A name with several addresses fails once for each, under an error with no message. */
function why(error: Error): string {
  return error instanceof AggregateError ? error.errors.map(why).join(", ") : error.message;
}
