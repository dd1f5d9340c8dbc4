import { isUtf8 } from "node:buffer";
import { ByteCollector, NO_BYTES } from "../../util/bytes.ts";
import { mask, readKey } from "./mask.ts";
import {
  BINARY,
  CLOSE,
  CloseCode,
  COMPRESSED,
  CONTINUATION,
  FIN,
  type Frame,
  MASKED,
  MAX_CONTROL_BYTES,
  notUtf8,
  PONG,
  ProtocolError,
  type Role,
  TEXT,
  tooLarge,
  violation,
} from "./protocol.ts";
import { checkUtf8Start } from "./utf8.ts";

interface DecoderOptions {
  role: Role;
  /** Whether permessage-deflate was agreed on. */
  compression: boolean;
  maxMessage: number;
  maxFragments: number;
}

/** The most that is allocated for a payload before it arrives, since a frame's header may lie. */
const MAX_PREALLOCATED_BYTES = 64 * 1024;

/**
 * Turns bytes into whole messages and control frames (RFC 6455, 5). It throws a `ProtocolError` as
 * early as the bytes allow, and is of no use after that.
 *
 * It is between frames or within a data frame (`#missing`), and between messages or within one
 * (`#opcode`). Control frames may come between fragments, and are read only when they are whole.
 */
export class FrameDecoder {
  readonly #options: DecoderOptions;
  readonly #unread = new ByteCollector();
  #bytes = NO_BYTES;
  #at = 0;
  /** The memory of `#bytes`, if that holds nothing but this peer's input. */
  #memory: ArrayBufferLike | undefined;

  /** What the data frame being read still lacks, or -1 between frames. */
  #missing = -1;
  #fin = false;
  #key = 0;

  /** The kind of the message being read, or CONTINUATION between messages. */
  #opcode = CONTINUATION;
  #compressed = false;
  #fragments = 0;
  #message = NO_BYTES;
  #size = 0;
  /** How much of the message is known to be UTF-8. */
  #checked = 0;

  constructor(options: DecoderOptions) {
    this.#options = options;
  }

  /** The bytes of the message that is being read. */
  get held(): number {
    return this.#size;
  }

  /** Takes bytes over: they are unmasked where they are. */
  feed(bytes: Uint8Array): void {
    this.#unread.add(bytes);
  }

  /** The next frame, or null until more is fed. */
  next(): Frame | null {
    for (;;) {
      const step = this.#missing < 0 ? this.#readHeader() : this.#readPayload();
      if (typeof step === "object") return step;
      if (step === "starved" && !this.#refill()) return null;
    }
  }

  #refill(): boolean {
    const left = this.#bytes.length - this.#at, more = this.#unread.size > 0;
    if (!more && left > 0) return false;
    let bytes = this.#unread.take();
    if (left > 0) {
      const joined = new Uint8Array(left + bytes.length);
      joined.set(this.#bytes.subarray(this.#at));
      joined.set(bytes, left);
      bytes = joined;
    }
    this.#bytes = bytes;
    this.#at = 0;
    this.#memory = more && bytes.length === bytes.buffer.byteLength ? bytes.buffer : undefined;
    return more;
  }

  #readHeader(): Frame | "starved" | "read" {
    const bytes = this.#bytes, at = this.#at;
    if (bytes.length - at < 2) return "starved";
    const first = bytes[at], second = bytes[at + 1], opcode = first & 0x0f;
    this.#checkStart(first, second);
    let size = second & 0x7f;
    const keyAt = at + (size < 126 ? 2 : size === 126 ? 4 : 10);
    const start = second & MASKED ? keyAt + 4 : keyAt;
    if (start > bytes.length) return "starved";
    if (size >= 126) size = readLongSize(bytes, at + 2, keyAt);
    const key = second & MASKED ? readKey(bytes, keyAt) : 0;

    if (opcode >= CLOSE && start + size > bytes.length) return "starved";
    this.#at = start;
    this.#key = key;
    if (opcode >= CLOSE) return { opcode, payload: this.#takePayload(size), compressed: false };
    if (opcode !== CONTINUATION) {
      this.#opcode = opcode;
      this.#compressed = (first & COMPRESSED) !== 0;
    }
    this.#checkLimits(size);
    this.#fin = (first & FIN) !== 0;
    this.#missing = size;
    return "read";
  }

  #checkStart(first: number, second: number): void {
    const { role, compression } = this.#options, opcode = first & 0x0f;
    const begins = opcode === TEXT || opcode === BINARY;
    if (first & (compression && begins ? 0x30 : 0x70)) {
      throw violation("A frame has a reserved bit set");
    }
    if (opcode > PONG || opcode > BINARY && opcode < CLOSE) {
      throw violation(`A frame has the reserved opcode ${opcode}`);
    }
    if (((second & MASKED) !== 0) !== (role === "server")) {
      throw violation(`A frame is ${role === "server" ? "not masked" : "masked by the server"}`);
    }
    if (opcode >= CLOSE) {
      if (!(first & FIN)) throw violation("A control frame is fragmented");
      if ((second & 0x7f) > MAX_CONTROL_BYTES) throw violation("A control frame is over 125 bytes");
    } else if (begins !== (this.#opcode === CONTINUATION)) {
      throw violation(begins ? "A message begins within another" : "A fragment has no beginning");
    }
  }

  #checkLimits(size: number): void {
    const { maxMessage, maxFragments } = this.#options;
    // Deflating can add a little, and the limit is on what comes out.
    const most = this.#compressed ? maxMessage * 1.125 + 64 : maxMessage;
    if (this.#size + size > most) throw tooLarge(maxMessage);
    if (++this.#fragments > maxFragments) {
      const cause = `A message has more fragments than maxFragments (${maxFragments})`;
      throw new ProtocolError(CloseCode.tooBig, cause);
    }
  }

  #readPayload(): Frame | "starved" | "read" {
    const size = Math.min(this.#missing, this.#bytes.length - this.#at);
    const whole = size === this.#missing, last = whole && this.#fin;
    if (last && this.#size === 0) return this.#finish(this.#takePayload(size));
    if (size > 0) this.#gather(size);
    if (last) return this.#finish(this.#message.subarray(0, this.#size));
    if (size > 0 && this.#opcode === TEXT && !this.#compressed) {
      const good = checkUtf8Start(this.#message.subarray(this.#checked, this.#size));
      if (good < 0) throw notUtf8();
      this.#checked += good;
    }
    this.#missing = whole ? -1 : this.#missing - size;
    return whole ? "read" : "starved";
  }

  /** Unmasks the next bytes, and tells where they start. */
  #unmask(size: number): number {
    const from = this.#at;
    this.#at += size;
    if (this.#key !== 0) this.#key = mask(this.#bytes, from, this.#at, this.#key);
    return from;
  }

  /** The next bytes, unmasked. They are copied if their `buffer` also holds other peers' data. */
  #takePayload(size: number): Uint8Array {
    const from = this.#unmask(size);
    if (this.#memory) return new Uint8Array(this.#memory, from, size);
    return new Uint8Array(this.#bytes.subarray(from, this.#at));
  }

  #gather(size: number): void {
    const needed = this.#size + size, frameEnd = this.#size + this.#missing;
    if (needed > this.#message.length) {
      const roomy = Math.max(needed * 2, Math.min(frameEnd, MAX_PREALLOCATED_BYTES));
      const grown = new Uint8Array(this.#fin ? Math.min(roomy, frameEnd) : roomy);
      grown.set(this.#message.subarray(0, this.#size));
      this.#message = grown;
    }
    this.#message.set(this.#bytes.subarray(this.#unmask(size), this.#at), this.#size);
    this.#size = needed;
  }

  #finish(payload: Uint8Array): Frame {
    const frame = { opcode: this.#opcode, payload, compressed: this.#compressed };
    if (frame.opcode === TEXT && !frame.compressed) {
      if (!isUtf8(this.#checked === 0 ? payload : payload.subarray(this.#checked))) throw notUtf8();
    }
    this.#missing = -1;
    this.#opcode = CONTINUATION;
    this.#message = NO_BYTES;
    this.#fragments = this.#size = this.#checked = 0;
    return frame;
  }
}

function readLongSize(bytes: Uint8Array, from: number, to: number): number {
  const wide = to - from === 8;
  if (wide && bytes[from] >= 0x80) throw violation("A frame's length has its highest bit set");
  let size = 0;
  for (let at = from; at < to; at++) size = size * 256 + bytes[at];
  if (size < (wide ? 0x10000 : 126)) {
    throw violation("A frame's length is not in its shortest form");
  }
  return size;
}
