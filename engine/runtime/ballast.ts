/**
 * Steers V8's garbage collector during bulk transfers.
 *
 * Each read leaves a dead buffer outside the JavaScript heap. Passing bytes along allocates so
 * little inside the heap that over 100 MB of them pile up before V8 collects by itself, and `gc()`
 * would walk the whole heap. So the cheap collection of young objects is provoked with ballast:
 * large buffers that are never written to, and so take address space but no memory.
 *
 * The state here is the thread's, as the heap is. Without steering, V8 collects in its own time.
 */

import { INTERNALS_ENABLED } from "./switch.ts";

const MiB = 1024 * 1024;
const BYTES_BETWEEN_COLLECTIONS = 4 * MiB;
const BYTES_BETWEEN_FULL_COLLECTIONS = 24 * MiB;
/** Smaller reads make enough garbage inside the heap for V8 to collect in time. */
const MIN_BULK_READ_BYTES = 4096;
/** Once new buffers add up to this, V8 collects young objects before it allocates another. */
const YOUNG_COLLECTION_BYTES = 64 * MiB;
/** A smaller buffer is placed inside the heap, and would not set that collection off. */
const MIN_EXTERNAL_BYTES = 128;

/**
 * V8 walks the whole heap whenever the total size of buffers has grown by 10%. With this 1 GiB
 * counted in the total, the 64 MiB that `countRead` adds for a moment stays below that mark.
 */
let permanentBallast: ArrayBuffer | undefined;
let uncollectedBytes = 0;
let droppedBytes = 0;

/**
 * Turns steering on for this thread. It reserves 1 GiB of address space, so it is for a program
 * that owns its process, as the dynserve server does. The library never calls it.
 */
export function steerGarbageCollector(): void {
  if (!INTERNALS_ENABLED) return;
  permanentBallast ??= reserve(16 * YOUNG_COLLECTION_BYTES) ??
    reserve(4 * YOUNG_COLLECTION_BYTES) ?? new ArrayBuffer(0);
}

/** Counts a read and, if steering is on, provokes a collection when enough have piled up. */
export function countRead(bytes: number): void {
  if (bytes < MIN_BULK_READ_BYTES || !permanentBallast) return;
  if ((uncollectedBytes += bytes) < BYTES_BETWEEN_COLLECTIONS) return;
  uncollectedBytes = 0;
  provoke(YOUNG_COLLECTION_BYTES);
}

/**
 * Counts a body that was held whole and is now garbage. It has lived too long for a collection of
 * young objects to free it, and V8 would let a gigabyte of such bodies and their copies pile up.
 */
export function countDropped(bytes: number): void {
  if (!permanentBallast || (droppedBytes += bytes) < BYTES_BETWEEN_FULL_COLLECTIONS) return;
  droppedBytes = 0;
  // The first starts a collection, and the next ones push it on without waiting for an idle moment.
  for (let i = 1; i <= 3; i++) provoke(2 * permanentBallast.byteLength);
}

function provoke(ballastBytes: number): void {
  const ballast = reserve(ballastBytes);
  new ArrayBuffer(MIN_EXTERNAL_BYTES); // V8 collects before it allocates this.
  ballast?.transfer(0); // Frees the ballast now, and not at some later collection.
}

/** Undefined when there is no address space to spare. */
function reserve(bytes: number): ArrayBuffer | undefined {
  try {
    return new ArrayBuffer(bytes);
  } catch {
    return undefined;
  }
}
