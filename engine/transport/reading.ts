import type { Socket as NetSocket } from "node:net";
import { countRead } from "../runtime/ballast.ts";
import { view } from "../runtime/buffer-view.ts";
import {
  pauseSocket,
  READ_MEMORY,
  readInPlace,
  readsInPlace,
  resumeSocket,
} from "../runtime/socket-reader.ts";
import { pauseBeneathTls, resumeBeneathTls } from "../runtime/tls-backpressure.ts";
import { allocate } from "../util/bytes.ts";

/** Calls `onBytes` with all that a socket reads. The bytes are the receiver's to keep. */
export function readFrom(socket: NetSocket, onBytes: (bytes: Uint8Array) => void): void {
  function deliver(bytes: Uint8Array): void {
    onBytes(bytes);
    countRead(bytes.length);
  }
  // Reading in place begins after the first bytes, when the socket is surely connected and flowing.
  socket.on("data", (bytes: Uint8Array) => {
    if (socket.readableLength === 0 && !readsInPlace(socket)) {
      readInPlace(socket, (count) => {
        const copy = allocate(count);
        copy.set(view(READ_MEMORY, 0, count));
        deliver(copy);
      });
    }
    deliver(bytes);
  });
}

/** Stops or resumes reading, so that the peer has to wait once the system's buffers are full. */
export function setReading(socket: NetSocket, reading: boolean): void {
  if (socket.destroyed) return;
  if (reading) {
    resumeBeneathTls(socket);
    resumeSocket(socket);
  } else {
    pauseSocket(socket);
    pauseBeneathTls(socket);
  }
}
