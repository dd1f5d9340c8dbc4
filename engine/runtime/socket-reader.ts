import type { Socket as NetSocket } from "node:net";
import { view } from "./buffer-view.ts";
import { findSlot } from "./probe.ts";
import { binding, handleOf } from "./socket-handle.ts";

/** All sockets of a thread read into this memory, so each read must be copied out at once. */
export const READ_MEMORY: ArrayBuffer = new ArrayBuffer(64 * 1024);
const READ_BUFFER = view(READ_MEMORY, 0, READ_MEMORY.byteLength);

const inPlace = new WeakSet<NetSocket>();

/**
 * Has a flowing socket read into `READ_MEMORY`, and call `onRead` in place of its `data` events.
 * This spares each read a new native buffer and the stream's machinery, which together cost as much
 * as handling a small request. The public `onread` option does the same, but not for accepted
 * sockets. Where the runtime's internals differ, the socket goes on with `data` events.
 */
export function readInPlace(socket: NetSocket, onRead: (count: number) => void): void {
  const handle = handleOf(socket);
  if (typeof handle?.useUserBuffer !== "function") return;
  const buffer = findSlot(socket, "kBuffer"), callback = findSlot(socket, "kBufferCb");
  if (!buffer || !callback) return;
  Reflect.set(socket, buffer, READ_BUFFER);
  Reflect.set(socket, callback, onRead);
  handle.useUserBuffer(READ_BUFFER);
  inPlace.add(socket);

  const { onread } = handle;
  if (!binding || !onread || handle._parent) return;
  // Without TLS, bytes can skip the socket's own reader. That still gets the end and errors.
  const { streamBaseState, kReadBytesOrError } = binding;
  handle.onread = (...results) => {
    const count = streamBaseState[kReadBytesOrError];
    return count > 0 ? onRead(count) : onread.apply(handle, results);
  };
  // The runtime looks `onread` up only when reading starts.
  handle.readStop?.();
  handle.readStart?.();
}

export function readsInPlace(socket: NetSocket): boolean {
  return inPlace.has(socket);
}

/** `socket.pause`, which alone would not last: a stream that reads in place restarts itself. */
export function pauseSocket(socket: NetSocket): void {
  if (inPlace.has(socket)) handleOf(socket)?.readStop?.();
  else socket.pause();
}

/** Undoes `pauseSocket`. */
export function resumeSocket(socket: NetSocket): void {
  if (inPlace.has(socket)) handleOf(socket)?.readStart?.();
  else socket.resume();
}
