import { asBuffer } from "../util/bytes.ts";
import { CLOSE, type Frame, TEXT } from "./codec/protocol.ts";

/** A string for text, bytes for binary. */
export type Message = string | Uint8Array;

/** With this many messages or bytes that nobody has taken, reading stops. */
const MAX_HELD_MESSAGES = 256, MAX_HELD_BYTES = 256 * 1024;
/** Pings and pongs that are kept for a later listener. They never stop the reading. */
const MAX_HELD_CONTROL_FRAMES = 64;

export function toMessage({ opcode, payload }: Frame): Message {
  return opcode === TEXT ? asBuffer(payload).toString() : payload;
}

/**
 * Received frames on their way to listeners and `for await` loops, for a server or a client.
 *
 * - With no loop and no listener, frames are held.
 * - With listeners only, each frame is emitted as it comes.
 * - With a loop, a message is emitted only when a loop asks for one, so the loop sets the pace for
 *   the listeners too. Each message goes to one loop.
 *
 * Frames leave in the order in which they came. No message is dropped: when `full`, reading stops.
 */
export abstract class ReceiveQueue {
  readonly #held: Frame[] = [];
  #heldMessages = 0;
  #heldBytes = 0;
  #loops = 0;
  /** The loops that are waiting for a message. Undefined ends one. */
  readonly #waiters: PromiseWithResolvers<Message | undefined>[] = [];

  protected abstract get hasListeners(): boolean;
  /** Gives a frame to the listeners, and a message also to `takeWaiter()`. */
  protected abstract emit(frame: Frame): void;
  /** A loop waits for its next message. This must lead to a `flush`. */
  protected abstract onLoopWaiting(): void;
  /** A loop has ended. This must lead to a `flush`. */
  protected abstract onLoopEnded(): void;

  get full(): boolean {
    return this.#heldMessages >= MAX_HELD_MESSAGES || this.#heldBytes >= MAX_HELD_BYTES;
  }

  /** One `for await` loop over the messages. */
  async *messages(): AsyncGenerator<Message, void> {
    this.#loops++;
    try {
      for (;;) {
        const waiter = Promise.withResolvers<Message | undefined>();
        this.#waiters.push(waiter);
        this.onLoopWaiting();
        const message = await waiter.promise;
        if (message === undefined) return;
        yield message;
      }
    } finally {
      this.#loops--;
      this.onLoopEnded();
    }
  }

  /** Emits a frame that has come, or holds it until it is wanted. */
  onFrame(frame: Frame): void {
    const held = this.#held;
    if (held.length === 0 && this.#wanted(frame)) return this.emit(frame);
    if (frame.opcode < CLOSE) this.#count(frame, 1);
    else if (frame.opcode > CLOSE && held.length - this.#heldMessages >= MAX_HELD_CONTROL_FRAMES) {
      return;
    }
    held.push(frame);
  }

  protected get holdsMessages(): boolean {
    return this.#heldMessages > 0;
  }

  /** Whether a loop is still working on the last message that it took. */
  protected get loopIsBusy(): boolean {
    return this.#waiters.length < this.#loops;
  }

  /** Whether frames are held that a running loop has yet to come to. */
  protected get loopHasBacklog(): boolean {
    return this.#loops > 0 && this.#held.length > 0;
  }

  /** Emits held frames for as long as they are wanted. */
  protected flush(): void {
    const held = this.#held;
    while (held.length > 0 && this.#wanted(held[0])) {
      const frame = held.shift()!;
      if (frame.opcode < CLOSE) this.#count(frame, -1);
      this.emit(frame);
    }
  }

  /** What gives a message to the loop that has waited longest, if any waits. */
  protected takeWaiter(): ((message: Message) => void) | undefined {
    return this.#waiters.shift()?.resolve;
  }

  /** Ends the loops that are waiting. With `error`, they throw it. */
  protected endLoops(error?: Error): void {
    for (const { resolve, reject } of this.#waiters.splice(0)) {
      if (error) reject(error);
      else resolve(undefined);
    }
  }

  #wanted({ opcode }: Frame): boolean {
    return this.#loops > 0 ? opcode >= CLOSE || this.#waiters.length > 0 : this.hasListeners;
  }

  #count({ payload }: Frame, sign: 1 | -1): void {
    this.#heldMessages += sign;
    this.#heldBytes += sign * payload.length;
  }
}
