import type { Stream } from "./stream.ts";

/** Streams that wait to send, in order. A list, for the same reason as `StreamTable` is no Map. */
export class Turns {
  #first: Stream | undefined;
  #last: Stream | undefined;

  get empty(): boolean {
    return this.#first === undefined;
  }

  /** A stream that is waiting already keeps its place. */
  add(stream: Stream): void {
    if (this.#has(stream)) return;
    if (this.#last) this.#last.behind = stream;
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
    for (let other = this.#first; other !== stream; other = other!.behind) before = other;
    if (before) before.behind = stream.behind;
    else this.#first = stream.behind;
    if (this.#last === stream) this.#last = before;
    stream.behind = undefined;
  }

  #has(stream: Stream): boolean {
    return stream.behind !== undefined || stream === this.#last;
  }
}
