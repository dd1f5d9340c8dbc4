import { Buffer } from "node:buffer";
import type { Channel } from "../transport/wire.ts";
import { ByteCollector } from "../util/bytes.ts";
import { WritePacer } from "../util/write-pacer.ts";
import { deflate } from "./codec/deflate.ts";
import { encodeFrame, encodeHead } from "./codec/encoder.ts";
import { CLOSE, COMPRESSED, PONG, type Role } from "./codec/protocol.ts";

/** Shorter messages gain too little from being deflated. */
const COMPRESS_FROM = 256;
/** What a frame is taken to cost beyond its payload, in time or in memory. */
const OVERHEAD = 256;
/** While the peer lags, smaller frames are joined to this size, so they cost only their bytes. */
const BATCH = 16 * 1024;

/** Sends the frames of one WebSocket in order, and tells senders when to go on. */
export class Output {
  readonly #channel: Channel;
  readonly #role: Role;
  /** The window for deflating, if that was agreed on. */
  readonly #windowBits: number | undefined;
  readonly #batch = new ByteCollector();
  /** What waits behind a large message that is being deflated, and the size of it all. */
  #behind: Promise<void> | undefined;
  #behindSize = 0;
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
    return this.#channel.backlog + this.#batch.size + this.#behindSize;
  }

  /** Sends a frame. The payload may be changed at once. */
  send(opcode: number, payload: string | Uint8Array): void {
    this.#pacer.spend(payload.length + OVERHEAD);
    if (this.#behind) {
      const kept = typeof payload === "string" ? payload : new Uint8Array(payload);
      return this.#wait(this.#behind.then(() => this.#pack(opcode, kept)), kept.length);
    }
    const packing = this.#pack(opcode, payload);
    if (packing) this.#wait(packing, payload.length);
  }

  /** Answers a ping. A peer that lags is owed only the latest answer (RFC 6455, 5.5.3). */
  answer(ping: Uint8Array): void {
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
    return this.#pacer.ready(this.#behind !== undefined || this.#channel.congested);
  }

  /** The channel has room again. */
  drained(): void {
    this.flush();
    if (!this.#behind && !this.#channel.congested) this.#pacer.release();
  }

  /** Nothing more will be sent, so no sender is kept waiting. */
  stop(): void {
    this.#stopped = true;
    this.#pacer.release();
  }

  /** Ends the channel, after all that was sent. */
  end(): void {
    if (this.#behind) return void this.#behind.then(() => this.end());
    this.flush();
    this.#channel.end();
  }

  #pack(opcode: number, payload: string | Uint8Array): void | Promise<void> {
    if (!this.#channel.open) return;
    if (this.#windowBits === undefined || opcode >= CLOSE || payload.length < COMPRESS_FROM) {
      return this.#write(opcode, payload);
    }
    this.#pacer.spend(BATCH); // Setting zlib up costs as much as sending that.
    const bytes = typeof payload === "string" ? Buffer.from(payload) : payload;
    const packed = deflate(bytes, this.#windowBits);
    if (packed instanceof Promise) {
      return packed.then((packed) => this.#write(opcode | COMPRESSED, packed));
    }
    if (packed.length < bytes.length) this.#write(opcode | COMPRESSED, packed);
    else this.#write(opcode, bytes);
  }

  #write(kind: number, payload: string | Uint8Array): void {
    if (this.#role === "server" && typeof payload !== "string" && payload.length >= BATCH / 2) {
      this.flush();
      if (this.#channel.writeAtOnce?.(encodeHead(kind, payload.length), payload)) return;
    }
    const frame = encodeFrame(this.#role, kind, payload);
    if (frame.length < BATCH && kind !== CLOSE && this.#channel.congested) {
      this.#batch.add(frame);
      if (this.#batch.size >= BATCH) this.flush();
    } else {
      this.flush();
      this.#channel.write(frame);
    }
  }

  #wait(sending: Promise<void>, size: number): void {
    this.#behindSize += size + OVERHEAD;
    const sent = this.#behind = sending.catch(() => this.#channel.destroy()).then(() => {
      this.#behindSize -= size + OVERHEAD;
      if (this.#behind !== sent) return;
      this.#behind = undefined;
      this.drained();
    });
  }
}
