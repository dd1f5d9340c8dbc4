import type { Stream } from "./stream.ts";

const BUCKETS = 32;

/**
 * The open streams of a connection, by id. It is not a Map because V8 reallocates a Map's table
 * after a few additions and deletions, and the discarded tables keep finished requests reachable
 * until they are promoted to the old generation, where collecting them is slow.
 */
export class StreamTable {
  size = 0;
  readonly #buckets: (Stream | undefined)[] = Array.from({ length: BUCKETS });

  get(id: number): Stream | undefined {
    let stream = this.#buckets[bucketOf(id)];
    while (stream && stream.id !== id) stream = stream.nextInBucket;
    return stream;
  }

  has(id: number): boolean {
    return this.get(id) !== undefined;
  }

  add(stream: Stream): void {
    const bucket = bucketOf(stream.id);
    stream.nextInBucket = this.#buckets[bucket];
    this.#buckets[bucket] = stream;
    this.size++;
  }

  /** Tells whether it was there. */
  delete(id: number): boolean {
    const bucket = bucketOf(id);
    let before: Stream | undefined, stream = this.#buckets[bucket];
    for (; stream && stream.id !== id; stream = stream.nextInBucket) before = stream;
    if (!stream) return false;
    if (before) before.nextInBucket = stream.nextInBucket;
    else this.#buckets[bucket] = stream.nextInBucket;
    stream.nextInBucket = undefined;
    this.size--;
    return true;
  }

  /** Those that are open now, oldest first. One that closes meanwhile is passed over. */
  *values(): Generator<Stream> {
    if (this.size === 0) return;
    const all: Stream[] = [];
    for (const first of this.#buckets) {
      for (let stream = first; stream; stream = stream.nextInBucket) all.push(stream);
    }
    for (const stream of all.sort((a, b) => a.id - b.id)) if (this.has(stream.id)) yield stream;
  }
}

function bucketOf(id: number): number {
  return (id >> 1) % BUCKETS;
}
