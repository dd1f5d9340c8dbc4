import { Buffer } from "node:buffer";
import type { Socket as NetSocket } from "node:net";
import { SocketWriter } from "../runtime/socket-writer.ts";
import type { Clock } from "./clock.ts";
import { LARGE, Outgoing } from "./outgoing.ts";
import { readFrom, setReading } from "./reading.ts";

/** The protocol that a wire carries. */
export interface WireUser {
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
  /** A write is about to leave, and can take more along. */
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
  & Partial<Pick<Wire, "endWriting" | "probeWhenQuiet" | "writeAtOnce">>;

/** Queued bytes from which writers should wait. */
const HIGH_WATER = 64 * 1024;
/** How long input is read and dropped after our last byte; a close now could reset it away. */
const LINGER = 2000;
/** The system's own default before a keep-alive probe; it refuses much longer times. */
const MAX_QUIET = 2 * 3600_000;

/**
 * A byte stream to one peer. All that is written in one turn leaves in one write, which costs far
 * more than anything else a small response needs.
 */
export class Wire {
  user!: WireUser;
  readonly clock: Clock;
  readonly #socket: NetSocket;
  readonly #writer: SocketWriter;
  readonly #stallTimeout: number;
  readonly #queue = new Outgoing();
  #flushDue = false;
  #owesDrain = false;
  #paused = false;
  #state: "open" | "ending" | "lingering" | "closed" = "open";
  #linger = true;
  /** Whether only our side has ended, and the user still hears the peer. */
  #halfOpen = false;
  #progressAt: number;
  #ended = false;
  #omitted = "";
  /** What the last user read and left for this one. */
  #early: Uint8Array | undefined;
  #onClose: (() => void) | undefined;

  constructor(socket: NetSocket, clock: Clock, stallTimeout: number) {
    this.#socket = socket;
    this.clock = clock;
    this.#stallTimeout = stallTimeout;
    this.#progressAt = clock.now;
    this.#writer = new SocketWriter(socket, (failed) => this.#onWritten(failed));
    readFrom(socket, (bytes) => this.receive(bytes));
    socket.on("end", () => {
      this.#ended = true;
      if (this.#listening && !this.#early) this.user.onEnd();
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
    if (this.backlog < HIGH_WATER) return false;
    return this.#owesDrain = true;
  }

  /** Hands bytes to the user, and sends all that it wrote in return. */
  receive(bytes: Uint8Array): void {
    if (this.#early) this.#catchUp();
    if (!this.#listening) return;
    this.#flushDue = true;
    try {
      this.user.onData(bytes);
    } finally {
      this.#flush();
    }
  }

  /** Gives the wire to another protocol, which hears nothing before this call has returned. */
  handTo(user: WireUser, early: Uint8Array, onClose?: () => void): void {
    this.user = user;
    this.#early = early;
    this.#onClose = onClose;
    this.setPaused(false);
    queueMicrotask(() => this.#catchUp());
  }

  /** Queues bytes, which must not change afterwards, or Latin-1 text. */
  write(piece: Uint8Array | string): void {
    if (this.#state !== "open" || piece.length === 0) return;
    if (this.#omitted !== "") piece = this.#withoutOmitted(piece);
    this.#queue.add(piece);
    this.flushSoon();
  }

  /**
   * Writes bytes that are only lent, after a head, if that can be done now; tells whether it was.
   * They are copied into a buffer that is used again, where `write` would need one of their own.
   */
  writeAtOnce(head: Uint8Array, lent: Uint8Array): boolean {
    if (this.backlog > 0 || lent.length >= LARGE || !this.open || this.#socket.destroyed) {
      return false;
    }
    this.#queue.add(head);
    this.#queue.add(lent);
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
    if (paused === this.#paused || !this.#listening) return;
    this.#paused = paused;
    setReading(this.#socket, !paused);
  }

  /** Has the system look for a peer that has vanished, after `delay` ms of silence. 0 is never. */
  probeWhenQuiet(delay: number): void {
    if (delay > 0) this.#socket.setKeepAlive(true, Math.min(Math.max(delay, 1000), MAX_QUIET));
  }

  /** Closes once all is sent. Without `linger` it does not wait for the peer to close too. */
  end(linger = true): void {
    if (!this.#listening) return;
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
    this.user.onClose(cause);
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
      if (this.clock.passed(this.#progressAt, LINGER)) this.destroy();
      return;
    }
    if (this.backlog === 0) this.#progressAt = this.clock.now;
    else if (this.clock.passed(this.#progressAt, this.#stallTimeout)) this.destroy("stalled");
    if (this.#listening) this.user.onTick();
  }

  get #listening(): boolean {
    return this.#state === "open" || this.#halfOpen && this.#state !== "closed";
  }

  #withoutOmitted(piece: Uint8Array | string): Uint8Array {
    const bytes = typeof piece === "string" ? Buffer.from(piece, "latin1") : piece;
    const start = String.fromCharCode(...bytes.subarray(0, this.#omitted.length));
    // What was sent ahead was a wrong guess, and must not pass for part of the answer.
    if (!this.#omitted.startsWith(start)) this.reset();
    this.#omitted = this.#omitted.slice(start.length);
    return bytes.subarray(start.length);
  }

  #catchUp(): void {
    const early = this.#early;
    if (!early) return;
    this.#early = undefined;
    if (early.length > 0) this.receive(early);
    if (this.#ended && this.#listening) this.user.onEnd();
  }

  readonly #flush = (): void => {
    if (this.#state === "open") this.user.onFlush?.();
    this.#flushDue = false;
    const socket = this.#socket, queue = this.#queue, writer = this.#writer;
    while (queue.size > 0 && !writer.pending && !socket.destroyed) {
      this.#progressAt = this.clock.now;
      writer.write(queue.take());
    }
    if (!writer.pending) queue.release();
    if (this.#state === "ending" && this.backlog === 0) {
      this.#state = "lingering";
      this.#progressAt = this.clock.now;
      socket.end(() => this.#linger || this.destroy());
    }
    if (this.#owesDrain && this.backlog < HIGH_WATER) {
      this.#owesDrain = false;
      queueMicrotask(() => this.#state === "open" && this.user.onDrain());
    }
  };

  #onWritten(failed: boolean): void {
    if (failed) {
      if (!this.user.onWriteFailed) return this.destroy();
      this.#queue.clear();
      this.user.onWriteFailed();
    }
    this.#progressAt = this.clock.now;
    this.#flush();
  }
}
