import { Buffer } from "node:buffer";
import process from "node:process";
import type { ZlibOptions } from "node:zlib";
import { ByteCollector, NO_BYTES } from "../../util/bytes.ts";
import { CloseCode, ProtocolError, tooLarge } from "./protocol.ts";

/** What was agreed for the messages that one side sends (RFC 7692, 7.1). */
interface Direction {
  windowBits: number;
  /** Whether a message may refer back to those before it. */
  takeover: boolean;
}

/** What was agreed for each side. */
export type Compression = Record<"server" | "client", Direction>;

/** Work on more than this many bytes is done off the main thread. */
const MAX_SYNC_BYTES = 64 * 1024;
/**
 * Bytes inflated on the main thread before others get a turn; each call counts for
 * `CALL_COST_BYTES`.
 */
const SYNC_BUDGET_BYTES = 2 * 1024 * 1024, CALL_COST_BYTES = 16 * 1024;
/** What the sender cut off (RFC 7692, 7.2.2), and a final block, so that a truncation shows. */
const TAIL = Uint8Array.of(0, 0, 0xff, 0xff, 1, 0, 0, 0xff, 0xff);
/** Each final block within a message costs a new zlib context. */
const MAX_FINAL_BLOCKS = 256;

const zlib = () => process.getBuiltinModule("node:zlib");

/** Deflates one message by itself, so that nothing is kept for it. `payload` is not held on to. */
export function deflate(payload: Uint8Array, windowBits: number): Uint8Array | Promise<Uint8Array> {
  // zlib has no window of 8 bits, but with 9 it looks back no further than 250 bytes.
  const finishFlush = zlib().constants.Z_SYNC_FLUSH;
  const options = { windowBits: Math.max(windowBits, 9), finishFlush };
  if (payload.length <= MAX_SYNC_BYTES) {
    return zlib().deflateRawSync(payload, options).subarray(0, -4);
  }
  return new Promise((resolve, reject) => {
    zlib().deflateRaw(new Uint8Array(payload), options, (error, packed) => {
      if (error) reject(error);
      else resolve(packed.subarray(0, -4));
    });
  });
}

/** What zlib gives with its `info` option. */
interface Inflated {
  buffer: Uint8Array;
  engine: { bytesWritten: number };
}

/**
 * Inflates one peer's messages, one at a time. Between them it keeps no zlib context, only the
 * last window of output. Deno ignores `dictionary` for raw streams, so the window is fed in again
 * as a stored block.
 */
export class Inflater {
  readonly #direction: Direction;
  readonly #maxMessage: number;
  #window = NO_BYTES;
  #spentBytes = 0;

  constructor(direction: Direction, maxMessage: number) {
    this.#direction = direction;
    this.#maxMessage = maxMessage;
  }

  /** Gives the message in memory of its own, or rejects with a `ProtocolError`. */
  inflate(payload: Uint8Array): Uint8Array | Promise<Uint8Array> {
    if (payload.length === 0) return payload;
    return this.#inflateSmall(payload) ?? this.#inflateAny(payload);
  }

  #inflateSmall(payload: Uint8Array): Uint8Array | undefined {
    if (payload.length > MAX_SYNC_BYTES || this.#spentBytes > SYNC_BUDGET_BYTES) return;
    const input = this.#input(payload, TAIL);
    let result: Inflated;
    try {
      const options = this.#options(Math.min(this.#maxMessage, 4 * MAX_SYNC_BYTES));
      result = zlib().inflateRawSync(input, options) as unknown as Inflated;
    } catch {
      return; // Too large for the main thread, or faulty: `#inflateAny` finds out which.
    }
    if (input.length - result.engine.bytesWritten > TAIL.length) return;
    this.#spentBytes += result.buffer.length + CALL_COST_BYTES;
    const message = new Uint8Array(this.#slideWindow(result.buffer));
    this.#endMessage();
    return message;
  }

  async #inflateAny(payload: Uint8Array): Promise<Uint8Array> {
    this.#spentBytes = 0;
    const message = new ByteCollector();
    let input = this.#input(payload, TAIL);
    // zlib stops at a final block, though the message may go on (RFC 7692, 7.2.1).
    for (let finals = 0; finals <= MAX_FINAL_BLOCKS; finals++) {
      const { buffer, engine } = await this.#run(input, this.#maxMessage - message.size);
      message.add(this.#slideWindow(buffer));
      const rest = input.subarray(engine.bytesWritten);
      if (rest.length <= TAIL.length) {
        this.#endMessage();
        return new Uint8Array(message.take());
      }
      // Copying a large rest for each of many blocks would hold up the main thread.
      if ((this.#spentBytes += rest.length) > 4 * this.#maxMessage + SYNC_BUDGET_BYTES) break;
      input = this.#input(rest, NO_BYTES);
    }
    throw new ProtocolError(CloseCode.tooBig, "A compressed message has too many final blocks");
  }

  #run(input: Uint8Array, room: number): Promise<Inflated> {
    return new Promise((resolve, reject) => {
      zlib().inflateRaw(input, this.#options(room), (error, output) => {
        const result = output as unknown as Inflated;
        if (error && !(error instanceof RangeError)) {
          const cause = `A compressed message cannot be inflated: ${error.message}`;
          reject(new ProtocolError(CloseCode.invalidData, cause));
        } else if (error || result.buffer.length - this.#window.length > room) {
          reject(tooLarge(this.#maxMessage));
        } else resolve(result);
      });
    });
  }

  #options(room: number): ZlibOptions {
    const most = Math.min(Math.floor(room) + this.#window.length, 2 ** 31 - 1);
    return { info: true, maxOutputLength: Math.max(most, 1) };
  }

  #input(data: Uint8Array, tail: Uint8Array): Uint8Array {
    const size = this.#window.length;
    const stored = Uint8Array.of(0, size, size >> 8, ~size, ~size >> 8);
    return Buffer.concat([stored, this.#window, data, tail]);
  }

  /** Moves the window on to the end of `output`, and gives the part of it that is new. */
  #slideWindow(output: Uint8Array): Uint8Array {
    const fresh = output.subarray(this.#window.length);
    const last = output.subarray(-(1 << this.#direction.windowBits));
    if (last.length === this.#window.length) this.#window.set(last);
    else this.#window = new Uint8Array(last);
    return fresh;
  }

  #endMessage(): void {
    if (!this.#direction.takeover) this.#window = NO_BYTES;
  }
}
