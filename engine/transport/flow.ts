import type { Socket as NetSocket } from "node:net";

/** The part of a TLS socket's insides that leads to the TCP connection beneath it. */
interface Layered {
  _handle?: { _parent?: { readStart?(): number; readStop?(): number } } | null;
}

/**
 * Stops or resumes reading. When a TLS socket is only paused, Deno goes on reading and decrypting
 * into a buffer without a bound, so the connection beneath it is stopped too.
 */
export function setReading(socket: NetSocket, reading: boolean): void {
  if (socket.destroyed) return;
  const beneath = (socket as Layered)._handle?._parent;
  if (reading) {
    beneath?.readStart?.();
    socket.resume();
  } else {
    socket.pause();
    beneath?.readStop?.();
  }
}
