import type { Socket as NetSocket } from "node:net";
import { countRead, layKeel } from "../runtime/ballast.ts";
import { binding, handleOf } from "../runtime/socket-handle.ts";
import { allocate, view } from "../util/bytes.ts";

const inPlace = new WeakSet<NetSocket>();

/** Every socket of a thread reads into this, and each read is copied out before the next. */
const memory = new ArrayBuffer(64 * 1024), landing = view(memory, 0, memory.byteLength);

/** Calls `onBytes` with all that a socket reads. The bytes are the receiver's to keep. */
export function readFrom(socket: NetSocket, onBytes: (bytes: Uint8Array) => void): void {
  layKeel();
  function deliver(bytes: Uint8Array): void {
    onBytes(bytes);
    countRead(bytes.length);
  }
  // The switch waits for the first bytes: by then the socket is connected, and flowing.
  socket.on("data", (bytes: Uint8Array) => {
    if (socket.readableLength === 0 && !inPlace.has(socket)) {
      readInPlace(socket, (count) => {
        const copy = allocate(count);
        copy.set(view(memory, 0, count));
        deliver(copy);
      });
    }
    deliver(bytes);
  });
}

/**
 * Stops or resumes reading. When a TLS socket is only paused, Deno goes on reading and decrypting
 * into a buffer without a bound, so the connection beneath it is stopped too.
 */
export function setReading(socket: NetSocket, reading: boolean): void {
  if (socket.destroyed) return;
  // A stream that reads in place would start again by itself, were it told of the pause.
  const handle = handleOf(socket), direct = inPlace.has(socket);
  if (reading) {
    handle?._parent?.readStart?.();
    if (direct) handle?.readStart?.();
    else socket.resume();
  } else {
    if (direct) handle?.readStop?.();
    else socket.pause();
    handle?._parent?.readStop?.();
  }
}

/**
 * Does what the `onread` option does, which only sockets that we dial can be given. It spares each
 * read a new native buffer and the stream's machinery, which cost as much as all our own work. On
 * a runtime whose insides differ, the socket goes on with `data` events.
 */
function readInPlace(socket: NetSocket, onCount: (count: number) => void): void {
  const symbols = Object.getOwnPropertySymbols(socket), handle = handleOf(socket);
  const [buffer, callback] = ["kBuffer", "kBufferCb"]
    .map((name) => symbols.find(({ description }) => description === name));
  if (!buffer || !callback || typeof handle?.useUserBuffer !== "function") return;
  Reflect.set(socket, buffer, landing);
  Reflect.set(socket, callback, onCount);
  handle.useUserBuffer(landing);
  inPlace.add(socket);

  const { onread } = handle;
  if (!binding || !onread || handle._parent) return;
  // Plain bytes need nothing from the socket's own reader, which still gets the end and errors.
  const { streamBaseState, kReadBytesOrError } = binding;
  handle.onread = (...results) => {
    const count = streamBaseState[kReadBytesOrError];
    return count > 0 ? onCount(count) : onread.apply(handle, results);
  };
  // The runtime looks its reader up as reading starts.
  handle.readStop?.();
  handle.readStart?.();
}
