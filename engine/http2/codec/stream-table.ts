import type { Stream } from "./stream.ts";

const BUCKETS = 32;

/**
 * The open streams of a connection, by id. A Map would make a new table every few requests, and
 * the old ones keep finished requests alive long enough to be copied to the old heap.
 */
export class StreamTable {
  size = 0;
  readonly #buckets: (Stream | undefined)[] = Array.from({ length: BUCKETS });

  get(id: number): Stream | undefined {
    let stream = this.#buckets[bucketOf(id)];
    while (stream && stream.id !== id) stream = stream.neighbour;
    return stream;
  }

  has(id: number): boolean {
    return this.get(id) !== undefined;
  }

  add(stream: Stream): void {
    const bucket = bucketOf(stream.id);
    stream.neighbour = this.#buckets[bucket];
    this.#buckets[bucket] = stream;
    this.size++;
  }

  /** Tells whether it was there. */
  delete(id: number): boolean {
    const bucket = bucketOf(id);
    let before: Stream | undefined, stream = this.#buckets[bucket];
    for (; stream && stream.id !== id; stream = stream.neighbour) before = stream;
    if (!stream) return false;
    if (before) before.neighbour = stream.neighbour;
    else this.#buckets[bucket] = stream.neighbour;
    stream.neighbour = undefined;
    this.size--;
    return true;
  }

  /** Those that are open now, oldest first. One that closes meanwhile is passed over. */
  *values(): Generator<Stream> {
    if (this.size === 0) return;
    const all: Stream[] = [];
    for (const first of this.#buckets) {
      for (let stream = first; stream; stream = stream.neighbour) all.push(stream);
    }
    for (const stream of all.sort((a, b) => a.id - b.id)) if (this.has(stream.id)) yield stream;
  }
}

function bucketOf(id: number): number {
  return (id >> 1) % BUCKETS;
}
