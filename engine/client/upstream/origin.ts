import { HttpError } from "../../core/errors.ts";

/** Where a server listens, and whom it must prove itself by. */
export interface Origin {
  readonly secure: boolean;
  /** A name or an address, without brackets. */
  readonly hostname: string;
  readonly port: number;
  /** A Unix socket, which is used in place of the host and port. */
  readonly socketPath?: string;
  /** Certificates in PEM, trusted in place of the usual authorities. */
  readonly ca?: string[];
  /** How messages name it. */
  readonly name: string;
}

export function originOf(url: URL): Origin {
  const secure = url.protocol === "https:";
  const hostname = url.hostname.replace(/^\[|\]$/g, "");
  return { secure, hostname, port: Number(url.port || (secure ? 443 : 80)), name: url.origin };
}

/**
 * How far a failed request came. `stale` is a kept connection that ended without a byte: the server
 * probably closed it as idle, but may have acted on the request.
 */
type Stage = "unsent" | "stale" | "sent";

/** The error for a server that failed us. */
export class UpstreamFault extends HttpError {
  readonly stage: Stage;

  /** `what` finishes the sentence. */
  constructor(origin: Origin, stage: Stage, what: string, status = 502) {
    super(status, `The upstream ${origin.name} ${what}`);
    this.stage = stage;
  }
}

export function callerLeft(): Error {
  return new DOMException("Nobody waits for the upstream's response", "AbortError");
}
