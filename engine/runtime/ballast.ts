const MiB = 1024 * 1024;
/** Bytes read between two collections. */
const INTERVAL = 4 * MiB;
/** Smaller reads bring enough garbage of their own for V8 to collect in time. */
const BULK = 4096;
/** Young buffers of this total size make V8 collect before it allocates another. */
const THRESHOLD = 64 * MiB;
/** A smaller buffer would be put inside the heap, and not count. */
const SMALLEST = 128;

/** This describes the heap, which all servers of a thread share. */
let uncollected = 0;
/**
 * V8 goes through the whole heap whenever buffers have grown by a tenth, which with few buffers
 * would be all the time. This one, untouched too, is kept so that a tenth is more than the ballast.
 */
let keel: ArrayBuffer | undefined;

/** Called for each socket, so that a program without any sets nothing aside. */
export function layKeel(): void {
  keel ??= unanswered(16 * THRESHOLD) ?? unanswered(4 * THRESHOLD) ?? new ArrayBuffer(0);
}

/**
 * Accounts for a read buffer. Each read gets one, outside the JavaScript heap, and
 * passing bytes along fills that heap so slowly that over 100 MB would lie dead before V8 looked.
 * The runtime's `gc` goes through the whole heap, so the cheap collection of young objects is
 * brought about with ballast: a buffer that is never touched, and so takes no memory.
 */
export function countRead(bytes: number): void {
  if (bytes < BULK || (uncollected += bytes) < INTERVAL) return;
  uncollected = 0;
  const ballast = unanswered(THRESHOLD);
  new ArrayBuffer(SMALLEST);
  ballast?.transfer(0);
}

function unanswered(size: number): ArrayBuffer | undefined {
  try {
    return new ArrayBuffer(size);
  } catch {
    return undefined; // With no address space to spare, collections come in V8's own time.
  }
}
