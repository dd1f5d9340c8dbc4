import { HttpError } from "../../core/errors.ts";
import type { LoadedTls } from "../../tls/client-options.ts";

/** Where a server listens, and how to connect to it. */
export interface Origin extends Readonly<Partial<LoadedTls>> {
  readonly secure: boolean;
  /** A name or an address, without brackets. */
  readonly hostname: string;
  readonly port: number;
  /** A Unix socket, which is used in place of the host and port. */
  readonly socketPath?: string;
  /** A name for SNI and the certificate's check, which is tried before `hostname`. */
  readonly serverName?: string;
  /** The protocols to offer by ALPN, best first. Default: no ALPN, and so HTTP/1.1. */
  readonly protocols?: readonly ("h2" | "http/1.1")[];
  /** A forward proxy to tunnel through. */
  readonly via?: ForwardProxy;
  /** How messages name it. */
  readonly name: string;
}

export interface ForwardProxy {
  readonly protocol: "http" | "socks5";
  readonly origin: Origin;
  /** One character for each byte. */
  readonly credentials?: readonly [user: string, password: string];
}

export function originOf(url: URL): Origin {
  const secure = url.protocol === "https:";
  const hostname = url.hostname.replace(/^\[|\]$/g, "");
  return { secure, hostname, port: Number(url.port || (secure ? 443 : 80)), name: url.origin };
}

/**
 * How far a failed request came, which decides whether it may be sent again.
 *
 * - "unsent": no connection was made.
 * - "refused", "needs HTTP/1.1": an HTTP/2 server has said that it did not act on the request.
 * - "stale": a kept connection ended without an answer. The server probably closed it as idle, but
 *   may have acted on the request.
 * - "sent": the server may have acted on the request.
 */
type Stage = "unsent" | "refused" | "needs HTTP/1.1" | "stale" | "sent";

/** The error for a server that could not be reached, or gave no whole response. */
export class UpstreamFault extends HttpError {
  readonly stage: Stage;
  /** What the server did, as the end of a sentence. */
  readonly what: string;
  readonly socketError: Error | undefined;

  constructor(
    origin: Origin,
    stage: Stage,
    what: string,
    { status = 502, socketError }: { status?: number; socketError?: Error } = {},
  ) {
    super(status, `The upstream ${origin.name} ${what}`);
    this.stage = stage;
    this.what = what;
    this.socketError = socketError;
  }
}

export function callerLeft(): Error {
  return new DOMException("Nobody waits for the upstream's response", "AbortError");
}
