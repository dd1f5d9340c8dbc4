import process from "node:process";

type Collect = (options: { type: "minor" }) => void;

/** Bytes read between two collections, each of which takes well under a millisecond. */
const INTERVAL = 4 * 1024 * 1024;

// These describe the heap, which all servers of a thread share.
let unswept = 0;
let collect: Collect | undefined;

/**
 * Accounts for a read buffer. The runtime makes one for each read, outside the JavaScript heap, and
 * passing bytes along fills that heap so slowly that hundreds of megabytes would lie dead before
 * V8 looked. So the young generation is collected by the amount read.
 */
export function sweepAfter(bytes: number): void {
  if ((unswept += bytes) < INTERVAL) return;
  unswept = 0;
  (collect ??= findCollector())({ type: "minor" });
}

/** V8 gives its collector to the contexts that are made while the flag is on. */
function findCollector(): Collect {
  const { setFlagsFromString } = process.getBuiltinModule("node:v8");
  setFlagsFromString("--expose-gc");
  // The flag stays on: it is the whole process's, and another thread may be here too.
  return process.getBuiltinModule("node:vm").runInNewContext("globalThis.gc") ?? (() => {});
}
