import type { Socket as NetSocket } from "node:net";
import { binding, handleOf, type WriteRequest } from "./socket-handle.ts";

/**
 * Writes to a socket, one write at a time. It writes to the socket's handle where it can, which
 * spares each write a native object and a turn of the event loop. The fallback is `socket.write`.
 */
export class SocketWriter {
  /** The bytes of the write that is under way. Holding them here keeps them alive. */
  pending: Uint8Array | undefined;
  readonly #socket: NetSocket;
  readonly #onDone: (failed: boolean) => void;
  #request: WriteRequest | undefined;

  /** `onDone` is called for each write that is still `pending` when `write` returns. */
  constructor(socket: NetSocket, onDone: (failed: boolean) => void) {
    this.#socket = socket;
    this.#onDone = onDone;
  }

  write(bytes: Uint8Array): void {
    const socket = this.#socket, handle = handleOf(socket);
    this.pending = bytes;
    if (!binding || !handle?.writeBuffer || socket.connecting) {
      socket.write(bytes, (error) => this.#finish(Boolean(error)));
      return;
    }
    this.#request ??= Object.assign(new binding.WriteWrap(), {
      oncomplete: (status: number) => this.#finish(status < 0),
    });
    if (handle.writeBuffer(this.#request, bytes) !== 0) queueMicrotask(() => this.#finish(true));
    else if (!binding.streamBaseState[binding.kLastWriteWasAsync]) this.pending = undefined;
  }

  #finish(failed: boolean): void {
    this.pending = undefined;
    this.#onDone(failed);
  }
}
