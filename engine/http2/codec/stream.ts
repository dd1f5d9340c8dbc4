import type { Fields } from "../../core/fields.ts";
import { INITIAL_WINDOW } from "./frames.ts";

/** Whoever reads and answers a stream. */
export interface StreamUser {
  /** May throw a `StreamError`. */
  onData(bytes: Uint8Array): void;
  /** The peer has sent all. May throw a `StreamError`. */
  onEnd(trailers?: Fields): void;
  /** Some of what was queued has left. */
  onSent(): void;
  /** The stream is over. It is `finished` when both sides have ended it, and else was cut. */
  onClose(finished: boolean): void;
}

/** The state of one open stream (RFC 9113, 5.1). */
export class Stream {
  readonly id: number;
  user!: StreamUser;
  /** Bytes that we may send, and that the peer may. */
  sendWindow: number;
  receiveWindow: number = INITIAL_WINDOW;
  /** Content that waits for its turn or for a window, and its size. */
  readonly queue: Uint8Array[] = [];
  queued = 0;
  /** Our side: "ending" while the end waits behind the queue. */
  local: "open" | "ending" | "ended" = "open";
  trailers: Fields | undefined;
  remoteEnded = false;
  /** Whether the peer has been given more than the first window. */
  widened = false;
  /** The next stream in its place of the table, and the next that waits to send. */
  neighbour: Stream | undefined;
  behind: Stream | undefined;

  constructor(id: number, sendWindow: number) {
    this.id = id;
    this.sendWindow = sendWindow;
  }
}
