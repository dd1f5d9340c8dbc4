import type { Stream } from "./stream.ts";

/** Streams that wait to send, first in first out. A linked list, since that allocates nothing. */
export class SendQueue {
  #first: Stream | undefined;
  #last: Stream | undefined;

  get empty(): boolean {
    return this.#first === undefined;
  }

  /** A stream that is waiting already keeps its place. */
  add(stream: Stream): void {
    if (this.#has(stream)) return;
    if (this.#last) this.#last.nextToSend = stream;
    else this.#first = stream;
    this.#last = stream;
  }

  take(): Stream | undefined {
    const stream = this.#first;
    if (stream) this.delete(stream);
    return stream;
  }

  delete(stream: Stream): void {
    if (!this.#has(stream)) return;
    let before: Stream | undefined;
    for (let other = this.#first; other !== stream; other = other!.nextToSend) before = other;
    if (before) before.nextToSend = stream.nextToSend;
    else this.#first = stream.nextToSend;
    if (this.#last === stream) this.#last = before;
    stream.nextToSend = undefined;
  }

  #has(stream: Stream): boolean {
    return stream.nextToSend !== undefined || stream === this.#last;
  }
}
