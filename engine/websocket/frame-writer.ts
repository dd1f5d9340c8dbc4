import { Buffer } from "node:buffer";
import type { Channel } from "../transport/wire.ts";
import { ByteCollector } from "../util/bytes.ts";
import { WritePacer } from "../util/write-pacer.ts";
import { deflate } from "./codec/deflate.ts";
import { encodeFrame, encodeHead } from "./codec/encoder.ts";
import { CLOSE, COMPRESSED, PONG, type Role } from "./codec/protocol.ts";

/** Shorter messages gain too little from being deflated. */
const MIN_COMPRESS_BYTES = 256;
/** What a frame is taken to cost beyond its payload, in time or in memory. */
const FRAME_OVERHEAD_BYTES = 256;
/** While the peer lags, smaller frames are joined to this size, so they cost only their bytes. */
const BATCH_BYTES = 16 * 1024;

/**
 * Sends the frames of one WebSocket in order, and tells senders when to go on.
 *
 * A frame goes straight to the channel, unless that is congested (small frames are then batched) or
 * a large message is being deflated (later frames then wait behind it). Only a pong may overtake.
 * After `stop`, no sender waits for the peer.
 */
export class FrameWriter {
  readonly #channel: Channel;
  readonly #role: Role;
  /** The window for deflating, if that was agreed on. */
  readonly #windowBits: number | undefined;
  readonly #batch = new ByteCollector();
  /** Resolves once a message that is being deflated, and all frames behind it, are written. */
  #deflating: Promise<void> | undefined;
  #deflatingBytes = 0;
  #owedPong: Uint8Array | undefined;
  readonly #pacer = new WritePacer();
  #stopped = false;

  constructor(channel: Channel, role: Role, windowBits: number | undefined) {
    this.#channel = channel;
    this.#role = role;
    this.#windowBits = windowBits;
  }

  /** The number of bytes that have not left yet. */
  get backlog(): number {
    return this.#channel.backlog + this.#batch.size + this.#deflatingBytes;
  }

  /** Sends a frame. The payload may be changed at once. */
  send(opcode: number, payload: string | Uint8Array): void {
    this.#pacer.spend(payload.length + FRAME_OVERHEAD_BYTES);
    if (this.#deflating) {
      const kept = typeof payload === "string" ? payload : new Uint8Array(payload);
      return this.#holdLaterFrames(
        this.#deflating.then(() => this.#compressAndWrite(opcode, kept)),
        kept.length,
      );
    }
    const packing = this.#compressAndWrite(opcode, payload);
    if (packing) this.#holdLaterFrames(packing, payload.length);
  }

  /** Answers a ping. A peer that lags is owed only the latest answer (RFC 6455, 5.5.3). */
  answerPing(ping: Uint8Array): void {
    this.#owedPong = encodeFrame(this.#role, PONG, ping);
    if (!this.#channel.congested) this.flush();
  }

  /** Hands the channel what was held back while it was congested. */
  flush(): void {
    if (this.#batch.size > 0) this.#channel.write(this.#batch.take());
    if (this.#owedPong) this.#channel.write(this.#owedPong);
    this.#owedPong = undefined;
  }

  /** Resolves when more may be sent. No loop around it can starve other connections. */
  ready(): Promise<void> {
    if (this.#stopped) return this.#pacer.readyWhenClosed();
    return this.#pacer.ready(this.#deflating !== undefined || this.#channel.congested);
  }

  /** The channel has room again. */
  drained(): void {
    this.flush();
    if (!this.#deflating && !this.#channel.congested) this.#pacer.release();
  }

  /** Nothing more will be sent, so no sender is kept waiting. */
  stop(): void {
    this.#stopped = true;
    this.#pacer.release();
  }

  /** Ends the channel, after all that was sent. */
  end(): void {
    if (this.#deflating) return void this.#deflating.then(() => this.end());
    this.flush();
    this.#channel.end();
  }

  #compressAndWrite(opcode: number, payload: string | Uint8Array): void | Promise<void> {
    if (!this.#channel.open) return;
    if (this.#windowBits === undefined || opcode >= CLOSE || payload.length < MIN_COMPRESS_BYTES) {
      return this.#write(opcode, payload);
    }
    this.#pacer.spend(BATCH_BYTES); // Setting zlib up costs as much as sending that.
    const bytes = typeof payload === "string" ? Buffer.from(payload) : payload;
    const packed = deflate(bytes, this.#windowBits);
    if (packed instanceof Promise) {
      return packed.then((packed) => this.#write(opcode | COMPRESSED, packed));
    }
    if (packed.length < bytes.length) this.#write(opcode | COMPRESSED, packed);
    else this.#write(opcode, bytes);
  }

  #write(kind: number, payload: string | Uint8Array): void {
    if (
      this.#role === "server" && typeof payload !== "string" && payload.length >= BATCH_BYTES / 2
    ) {
      this.flush();
      if (this.#channel.writeAtOnce?.(encodeHead(kind, payload.length), payload)) return;
    }
    const frame = encodeFrame(this.#role, kind, payload);
    if (frame.length < BATCH_BYTES && kind !== CLOSE && this.#channel.congested) {
      this.#batch.add(frame);
      if (this.#batch.size >= BATCH_BYTES) this.flush();
    } else {
      this.flush();
      this.#channel.write(frame);
    }
  }

  #holdLaterFrames(sending: Promise<void>, size: number): void {
    this.#deflatingBytes += size + FRAME_OVERHEAD_BYTES;
    const sent = this.#deflating = sending.catch(() => this.#channel.destroy()).then(() => {
      this.#deflatingBytes -= size + FRAME_OVERHEAD_BYTES;
      if (this.#deflating !== sent) return;
      this.#deflating = undefined;
      this.drained();
    });
  }
}
