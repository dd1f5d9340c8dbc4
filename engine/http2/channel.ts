import { Buffer } from "node:buffer";
import type { Clock } from "../transport/clock.ts";
import type { Channel, WireUser } from "../transport/wire.ts";
import { ByteCollector } from "../util/bytes.ts";
import { Code } from "./codec/errors.ts";
import type { Session } from "./codec/session.ts";
import type { Stream } from "./codec/stream.ts";

/** Bytes queued on one stream from which its writer should wait. */
const HIGH_WATER = 64 * 1024;

/** Whether a stream's writer should wait. With no window left, nothing is worth queueing. */
export function isCongested({ queued, sendWindow }: Stream): boolean {
  return queued >= HIGH_WATER || (queued > 0 && queued > sendWindow);
}

/** An HTTP/2 stream that stands in for a connection (RFC 8441). */
export class Http2Channel implements Channel {
  readonly clock: Clock;
  readonly user: WireUser;
  readonly #session: Session;
  readonly #stream: Stream;
  /** What came while the user was not reading. */
  readonly #held = new ByteCollector();
  #started = false;
  #paused = false;
  #toldEnd = false;
  #owesDrain = false;
  #closed = false;
  #cause: "stalled" | undefined;

  constructor(session: Session, stream: Stream, clock: Clock, user: WireUser, early: Uint8Array) {
    this.#session = session;
    this.#stream = stream;
    this.clock = clock;
    this.user = user;
    this.#held.add(early);
    this.#deliverSoon();
  }

  get open(): boolean {
    return this.#stream.local === "open";
  }

  get backlog(): number {
    return this.#stream.queued;
  }

  get congested(): boolean {
    if (!isCongested(this.#stream)) return false;
    return this.#owesDrain = true;
  }

  write(piece: Uint8Array | string): void {
    const bytes = typeof piece === "string" ? Buffer.from(piece, "latin1") : piece;
    this.#session.sender.data(this.#stream, bytes);
  }

  setPaused(paused: boolean): void {
    if (paused === this.#paused) return;
    this.#paused = paused;
    if (!paused) this.#deliverSoon();
  }

  end(): void {
    this.#session.sender.end(this.#stream);
  }

  destroy(cause?: "stalled"): void {
    this.#cause = cause;
    if (!this.#closed) this.#session.reset(this.#stream.id, Code.CANCEL);
  }

  onData(bytes: Uint8Array): void {
    if (this.open) this.#held.add(bytes);
    this.#deliver();
  }

  onEnd(): void {
    this.#deliver();
  }

  onDrain(): void {
    if (!this.#owesDrain || !this.open) return;
    this.#owesDrain = false;
    this.user.onDrain();
  }

  onClose(): void {
    this.#closed = true;
    this.user.onClose(this.#cause);
  }

  #deliverSoon(): void {
    queueMicrotask(() => {
      this.#started = true;
      this.#deliver();
    });
  }

  #deliver(): void {
    if (!this.#started || this.#paused || !this.open) return;
    if (this.#held.size > 0) this.user.onData(this.#held.take());
    if (this.#paused || !this.open) return;
    this.#session.invite(this.#stream);
    if (!this.#stream.remoteEnded || this.#toldEnd) return;
    this.#toldEnd = true;
    this.user.onEnd();
  }
}
