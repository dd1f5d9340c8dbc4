/**
 * When a TLS socket is paused, Deno goes on reading and decrypting into a buffer without a bound.
 * So the TCP connection beneath it has to be stopped too. That is done through the TLS handle's
 * `_parent`. The fallback runs TLS over a relay stream, which leaves the TCP socket ours to pause.
 *
 * A socket that `tls.connect` has dialled by itself has no relay, and no public way to its TCP
 * socket. For those `_parent` is used even when internals are switched off.
 */

import type { Socket as NetSocket } from "node:net";
import { Duplex } from "node:stream";
import { type Handle, handleOf } from "./socket-handle.ts";

type Callback = (error?: Error | null) => void;

/** A record with the fatal alert `handshake_failure` (RFC 8446, 6). */
const HANDSHAKE_FAILURE = Uint8Array.of(21, 3, 3, 0, 2, 2, 40);

/** The TCP socket of each TLS socket that runs over a relay. */
const relayed = new WeakMap<NetSocket, NetSocket>();

/** Whether TLS over this TCP socket needs a relay in order to be paused. */
export function needsRelay(tcp: NetSocket): boolean {
  return !handleOf(tcp)?.readStop;
}

/** A stream to run TLS over in place of a TCP socket. */
export class TlsRelay extends Duplex {
  readonly #tcp: NetSocket;
  #secured = false;

  constructor(tcp: NetSocket) {
    super();
    this.#tcp = tcp;
    tcp.on("data", (bytes) => this.push(bytes)).on("end", () => this.push(null))
      .on("error", (error) => this.destroy(error)).on("close", () => this.destroy()).resume();
  }

  /** Call this with the TLS socket once its handshake is over. */
  attach(secured: NetSocket): void {
    this.#secured = true;
    relayed.set(secured, this.#tcp);
  }

  /** Nothing to do: the TCP socket flows until `pauseBeneathTls` stops it. */
  override _read(): void {}

  override _write(bytes: Uint8Array, _encoding: string, done: Callback): void {
    this.#tcp.write(bytes, done);
  }

  override _final(done: Callback): void {
    this.#tcp.end(done);
  }

  override _destroy(error: Error | null, done: Callback): void {
    const tcp = this.#tcp;
    // Over a relay, Deno closes a failed handshake without its alert, which would look like a hang-up.
    if (this.#secured || !tcp.writable) tcp.destroy();
    else tcp.end(HANDSHAKE_FAILURE, () => tcp.destroy());
    done(error);
  }
}

/** Stops the TCP connection beneath a TLS socket. It does nothing to a plain socket. */
export function pauseBeneathTls(socket: NetSocket): void {
  const tcp = relayed.get(socket);
  if (tcp) tcp.pause();
  else tcpHandleBeneath(socket)?.readStop?.();
}

/** Undoes `pauseBeneathTls`. */
export function resumeBeneathTls(socket: NetSocket): void {
  const tcp = relayed.get(socket);
  if (tcp) tcp.resume();
  else tcpHandleBeneath(socket)?.readStart?.();
}

function tcpHandleBeneath(socket: NetSocket): Handle | undefined {
  return (socket as { _handle?: Handle | null })._handle?._parent;
}
