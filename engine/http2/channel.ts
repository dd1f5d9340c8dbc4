import { Buffer } from "node:buffer";
import type { Clock } from "../transport/clock.ts";
import type { Channel, WireConsumer } from "../transport/wire.ts";
import { ByteCollector } from "../util/bytes.ts";
import { ErrorCode } from "./codec/errors.ts";
import type { Session } from "./codec/session.ts";
import type { Stream } from "./codec/stream.ts";
import { isCongested } from "./pacing.ts";

/** An HTTP/2 stream used as a byte stream, for a WebSocket (RFC 8441). */
export class Http2Channel implements Channel {
  readonly clock: Clock;
  readonly consumer: WireConsumer;
  readonly #session: Session;
  readonly #stream: Stream;
  /** What came while the consumer was not reading. */
  readonly #unread = new ByteCollector();
  #started = false;
  #paused = false;
  #endDelivered = false;
  #drainPending = false;
  #closed = false;
  #cause: "stalled" | undefined;

  constructor(
    session: Session,
    stream: Stream,
    clock: Clock,
    consumer: WireConsumer,
    early: Uint8Array,
  ) {
    this.#session = session;
    this.#stream = stream;
    this.clock = clock;
    this.consumer = consumer;
    this.#unread.add(early);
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
    return this.#drainPending = true;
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
    if (!this.#closed) this.#session.reset(this.#stream.id, ErrorCode.CANCEL);
  }

  onData(bytes: Uint8Array): void {
    if (this.open) this.#unread.add(bytes);
    this.#deliver();
  }

  onEnd(): void {
    this.#deliver();
  }

  onDrain(): void {
    if (!this.#drainPending || !this.open) return;
    this.#drainPending = false;
    this.consumer.onDrain();
  }

  onClose(): void {
    this.#closed = true;
    this.consumer.onClose(this.#cause);
  }

  #deliverSoon(): void {
    queueMicrotask(() => {
      this.#started = true;
      this.#deliver();
    });
  }

  #deliver(): void {
    if (!this.#started || this.#paused || !this.open) return;
    if (this.#unread.size > 0) this.consumer.onData(this.#unread.take());
    if (this.#paused || !this.open) return;
    this.#session.replenishWindow(this.#stream);
    if (!this.#stream.remoteEnded || this.#endDelivered) return;
    this.#endDelivered = true;
    this.consumer.onEnd();
  }
}
