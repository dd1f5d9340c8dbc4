import { Buffer } from "node:buffer";
import type { Socket as NetSocket } from "node:net";
import { SocketWriter } from "../runtime/socket-writer.ts";
import type { Clock } from "./clock.ts";
import { readFrom, setReading } from "./reading.ts";
import { LARGE_PIECE_BYTES, WriteQueue } from "./write-queue.ts";
import { WriteSize } from "./write-size.ts";

/** The protocol that a wire carries. */
export interface WireConsumer {
  onData(bytes: Uint8Array): void;
  /** The peer will send no more, though it may still be reading. */
  onEnd(): void;
  /** The wire is no longer congested. */
  onDrain(): void;
  /** `cause` is set when the wire gave up on its peer. */
  onClose(cause?: "stalled"): void;
  /** Time to check deadlines. */
  onTick(): void;
  /** The server is stopping: finish what has begun, and close. */
  onShutdown(): void;
  /** A write is about to leave. What the consumer writes now goes out with it. */
  onFlush?(): void;
  /** With this, a failed write loses only what was queued, and the peer is read to its end. */
  onWriteFailed?(): void;
}

/** A byte stream to a peer: a whole connection, or one HTTP/2 stream that serves as one. */
export type Channel =
  & Pick<
    Wire,
    "clock" | "open" | "backlog" | "congested" | "write" | "setPaused" | "end" | "destroy"
  >
  & Partial<Pick<Wire, "endWriting" | "setKeepAlive" | "writeAtOnce">>;

/** Queued bytes from which writers should wait. */
const HIGH_WATER_BYTES = 64 * 1024;
/**
 * How long input is read and dropped after our last byte. Closing with unread input sends a
 * reset, which can make the peer lose the end of the response.
 */
const LINGER_MS = 2000;
/** The system's own default before a keep-alive probe; it refuses much longer times. */
const MAX_KEEP_ALIVE_DELAY_MS = 2 * 3600_000;

/**
 * A byte stream to one peer. All that is written in one turn leaves in one write, which costs far
 * more than anything else a small response needs.
 *
 *     open --end, endWriting--> ending --all sent--> lingering --peer closes, time-out--> closed
 *     any state --destroy, reset, an error, stallTimeout--> closed
 *
 * Only an open wire takes writes, and at most one write is under way. Input reaches `consumer` while
 * the wire is open, and after `endWriting` until it closes; after `end` it is read and dropped.
 * `consumer.onClose` is called exactly once.
 */
export class Wire {
  consumer!: WireConsumer;
  readonly clock: Clock;
  readonly #socket: NetSocket;
  readonly #writer: SocketWriter;
  readonly #stallTimeout: number;
  /** Whether the peer has taken more after a long wait, and so is slow and not gone. */
  #slow = false;
  readonly #queue = new WriteQueue();
  readonly #writeSize = new WriteSize();
  #flushDue = false;
  #owesDrain = false;
  #paused = false;
  #state: "open" | "ending" | "lingering" | "closed" = "open";
  #linger = true;
  /** Whether only our side has ended, and the consumer still hears the peer. */
  #halfOpen = false;
  #progressAt: number;
  #peerEnded = false;
  #omitted = "";
  /** Bytes that the previous consumer had read beyond its own, kept for this one by `handTo`. */
  #leftover: Uint8Array | undefined;
  #onClose: (() => void) | undefined;

  constructor(socket: NetSocket, clock: Clock, stallTimeout: number) {
    this.#socket = socket;
    this.clock = clock;
    this.#stallTimeout = stallTimeout;
    this.#progressAt = clock.now;
    this.#writer = new SocketWriter(socket, (failed) => this.#onWritten(failed));
    readFrom(socket, (bytes) => this.receive(bytes));
    socket.on("end", () => {
      this.#peerEnded = true;
      if (this.#delivering && !this.#leftover) this.consumer.onEnd();
    });
    socket.on("error", () => this.destroy());
    socket.on("close", () => this.destroy());
    clock.add(this);
  }

  /** Whether more can be written. */
  get open(): boolean {
    return this.#state === "open";
  }

  /** The number of bytes that the system has not yet taken. */
  get backlog(): number {
    return this.#queue.size + (this.#writer.pending?.length ?? 0);
  }

  /** Whether writers should wait for `onDrain`. */
  get congested(): boolean {
    if (this.backlog < HIGH_WATER_BYTES) return false;
    return this.#owesDrain = true;
  }

  /** Hands bytes to the consumer, and sends all that it wrote in return. */
  receive(bytes: Uint8Array): void {
    if (this.#leftover) this.#deliverLeftover();
    if (!this.#delivering) return;
    this.#flushDue = true;
    try {
      this.consumer.onData(bytes);
    } finally {
      this.#flush();
    }
  }

  /** Gives the wire to another protocol, which hears nothing before this call has returned. */
  handTo(consumer: WireConsumer, leftover: Uint8Array, onClose?: () => void): void {
    this.consumer = consumer;
    this.#leftover = leftover;
    this.#onClose = onClose;
    this.setPaused(false);
    queueMicrotask(() => this.#deliverLeftover());
  }

  /** Queues bytes, which must not change afterwards, or Latin-1 text. */
  write(piece: Uint8Array | string): void {
    if (this.#state !== "open" || piece.length === 0) return;
    if (this.#omitted !== "") piece = this.#withoutOmitted(piece);
    this.#queue.add(piece);
    this.flushSoon();
  }

  /**
   * Writes a head and bytes that the caller may change afterwards, if nothing is queued. Tells
   * whether it did. It copies into a pooled buffer, which spares the caller a copy for `write`.
   */
  writeAtOnce(head: Uint8Array, borrowed: Uint8Array): boolean {
    if (
      this.backlog > 0 || borrowed.length >= LARGE_PIECE_BYTES || !this.open ||
      this.#socket.destroyed
    ) {
      return false;
    }
    this.#queue.add(head);
    this.#queue.add(borrowed);
    this.#flush();
    return true;
  }

  /** Leaves `text` out of what is written next, since it has been sent ahead. */
  omit(text: string): void {
    this.#omitted = text;
  }

  /** Has `onFlush` called, and what is queued sent, when the present turn is over. */
  flushSoon(): void {
    if (this.#flushDue) return;
    this.#flushDue = true;
    queueMicrotask(this.#flush);
  }

  /** Stops or resumes reading. */
  setPaused(paused: boolean): void {
    if (paused === this.#paused || !this.#delivering) return;
    this.#paused = paused;
    setReading(this.#socket, !paused);
  }

  /** Has the system look for a peer that has vanished, after `delay` ms of silence. 0 is never. */
  setKeepAlive(delay: number): void {
    if (delay > 0) {
      this.#socket.setKeepAlive(true, Math.min(Math.max(delay, 1000), MAX_KEEP_ALIVE_DELAY_MS));
    }
  }

  /** Closes once all is sent. Without `linger` it does not wait for the peer to close too. */
  end(linger = true): void {
    if (!this.#delivering) return;
    this.setPaused(false);
    if (this.#state === "lingering") this.#progressAt = this.clock.now;
    else this.#state = "ending";
    this.#halfOpen = false;
    this.#linger = linger;
    this.#flush();
  }

  /** Ends our side once all is sent, and goes on reading until the peer ends too. */
  endWriting(): void {
    if (this.#state !== "open") return;
    this.#state = "ending";
    this.#halfOpen = true;
    this.#flush();
  }

  /** Closes now, and drops what is queued. */
  destroy(cause?: "stalled"): void {
    if (this.#state === "closed") return;
    this.#state = "closed";
    this.#queue.clear();
    this.clock.delete(this);
    this.#socket.destroy();
    this.consumer.onClose(cause);
    this.#onClose?.();
  }

  /** Closes so that the peer sees an error, for when a plain close would look like the end. */
  reset(): void {
    // TLS cannot be reset, but there the missing close_notify says the same.
    if (!("encrypted" in this.#socket) && !this.#socket.destroyed) this.#socket.resetAndDestroy();
    this.destroy();
  }

  tick(): void {
    if (this.#state === "lingering" && !this.#halfOpen) {
      if (this.clock.passed(this.#progressAt, LINGER_MS)) this.destroy();
      return;
    }
    this.#writeSize.tick(this.backlog > 0);
    // The system shows progress in uneven steps, so a steady reader near the limit needs slack.
    const allowed = this.#slow ? 2 * this.#stallTimeout : this.#stallTimeout;
    if (this.backlog === 0) this.#progressAt = this.clock.now;
    else if (this.clock.passed(this.#progressAt, allowed)) this.destroy("stalled");
    if (this.#delivering) this.consumer.onTick();
  }

  get #delivering(): boolean {
    return this.#state === "open" || this.#halfOpen && this.#state !== "closed";
  }

  #withoutOmitted(piece: Uint8Array | string): Uint8Array {
    const bytes = typeof piece === "string" ? Buffer.from(piece, "latin1") : piece;
    const start = String.fromCharCode(...bytes.subarray(0, this.#omitted.length));
    // The response does not start with what was sent ahead, so the peer must see an error.
    if (!this.#omitted.startsWith(start)) this.reset();
    this.#omitted = this.#omitted.slice(start.length);
    return bytes.subarray(start.length);
  }

  #deliverLeftover(): void {
    const leftover = this.#leftover;
    if (!leftover) return;
    this.#leftover = undefined;
    if (leftover.length > 0) this.receive(leftover);
    if (this.#peerEnded && this.#delivering) this.consumer.onEnd();
  }

  readonly #flush = (): void => {
    if (this.#state === "open") this.consumer.onFlush?.();
    this.#flushDue = false;
    const socket = this.#socket, queue = this.#queue, writer = this.#writer;
    while (queue.size > 0 && !writer.pending && !socket.destroyed) {
      this.#progressAt = this.clock.now;
      const bytes = queue.take(this.#writeSize.most);
      this.#writeSize.count(bytes.length);
      writer.write(bytes);
    }
    if (!writer.pending) queue.release();
    if (this.#state === "ending" && this.backlog === 0) {
      this.#state = "lingering";
      this.#progressAt = this.clock.now;
      socket.end(() => this.#linger || this.destroy());
    }
    if (this.#owesDrain && this.backlog < HIGH_WATER_BYTES) {
      this.#owesDrain = false;
      queueMicrotask(() => this.#state === "open" && this.consumer.onDrain());
    }
  };

  #onWritten(failed: boolean): void {
    if (failed) {
      if (!this.consumer.onWriteFailed) return this.destroy();
      this.#queue.clear();
      this.consumer.onWriteFailed();
    }
    this.#slow ||= this.clock.now - this.#progressAt > this.#stallTimeout / 3;
    this.#progressAt = this.clock.now;
    this.#flush();
  }
}
