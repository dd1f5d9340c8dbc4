import type { Fields } from "../../core/fields.ts";
import { INITIAL_WINDOW } from "./frames.ts";

/** Receives the events of one stream. */
export interface StreamConsumer {
  /** May throw a `StreamError`. */
  onData(bytes: Uint8Array): void;
  /** The peer has sent all. May throw a `StreamError`. */
  onEnd(trailers?: Fields): void;
  /** Some of what was queued has left. */
  onSent(): void;
  /** The stream is over. It is `finished` if both sides ended it, and was aborted if not. */
  onClose(finished: boolean): void;
}

/**
 * One stream (RFC 9113, 5.1). Each direction ends by itself: ours goes from "open" through "ending"
 * to "ended" in `local`, and the peer's sets `remoteEnded`. The stream closes when both have ended
 * or either side resets it. Only then does it leave the session's table, and `onClose` is called
 * exactly once. `queued` is always the number of bytes in `queue`.
 */
export class Stream {
  readonly id: number;
  consumer!: StreamConsumer;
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
  /** The error code with which the peer aborted the stream, if it did. */
  peerResetCode: number | undefined;
  /** Whether the receive window has been raised above the initial one. */
  windowGrown = false;
  /** The links of the lists in `StreamTable` and `SendQueue`. */
  nextInBucket: Stream | undefined;
  nextToSend: Stream | undefined;

  constructor(id: number, sendWindow: number) {
    this.id = id;
    this.sendWindow = sendWindow;
  }
}
