import { ByteCollector } from "../util/bytes.ts";
import type { Fields } from "./fields.ts";

/** Bytes held for a reader who has not asked yet, before the sender is made to wait. */
const HIGH_WATER_BYTES = 64 * 1024;

/**
 * A message body on its way from a protocol, which pushes, to one reader, who pulls.
 *
 * It is arriving until `end` makes it complete or `fail` makes it failed. A complete body stays
 * readable, and a failed one holds no bytes. `push` never refuses: the protocol has to stop reading
 * while `hasRoom` is false.
 */
export class IncomingBody {
  /** The declared length, or -1. */
  readonly length: number;
  /** The number of bytes that have arrived. */
  received = 0;
  complete = false;
  /** Whether anyone has asked for bytes. */
  wanted = false;
  trailers: Fields | undefined;
  readonly #held = new ByteCollector();
  readonly #onDemand: () => void;
  #maxHeld = HIGH_WATER_BYTES;
  #error: Error | undefined;
  #change: PromiseWithResolvers<void> | undefined;

  /** `onDemand` tells the protocol to look at `hasRoom` again. */
  constructor(length: number, onDemand: () => void) {
    this.length = length;
    this.#onDemand = onDemand;
  }

  /** Whether the sender may go on. */
  get hasRoom(): boolean {
    return this.#held.size <= this.#maxHeld;
  }

  /** The bytes that have arrived and are unread. */
  get held(): Uint8Array {
    return this.#held.peek();
  }

  push(bytes: Uint8Array): void {
    this.received += bytes.length;
    if (this.#error) return;
    this.#held.add(bytes);
    this.#wake();
  }

  end(trailers?: Fields): void {
    this.complete = true;
    this.trailers = trailers;
    this.#wake();
  }

  /** Makes reads fail, and drops what comes from now on. A complete body stays readable. */
  fail(error: Error): void {
    if (this.complete || this.#error) return;
    this.#error = error;
    this.#held.take();
    this.#wake();
  }

  /** All that has arrived, as soon as there is any; null at the end. */
  async read(): Promise<Uint8Array | null> {
    this.#maxHeld = HIGH_WATER_BYTES;
    while (this.#held.size === 0) {
      if (this.#error) throw this.#error;
      if (this.complete) return null;
      await this.#demand();
    }
    const bytes = this.#held.take();
    if (!this.complete) this.#onDemand();
    return bytes;
  }

  /** Waits until the whole body is held, without reading it. False if it is over `most` bytes. */
  async gather(most: number): Promise<boolean> {
    if (this.length > most) return false;
    this.#maxHeld = most;
    while (this.#held.size <= most) {
      if (this.#error) throw this.#error;
      if (this.complete) return true;
      await this.#demand();
    }
    return false;
  }

  #demand(): Promise<void> {
    const { promise } = this.#change ??= Promise.withResolvers();
    this.wanted = true;
    this.#onDemand();
    return promise;
  }

  #wake(): void {
    this.#change?.resolve();
    this.#change = undefined;
  }
}
