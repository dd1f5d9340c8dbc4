import { TextDecoder } from "../../engine/runtime/globals.ts";

/** Less than the time after which a worker that does not answer is replaced. */
const TIMEOUT_MS = 10_000;
const MAX_MESSAGE_BYTES = 1024;

/** What the other thread runs. It puts the import's error in shared memory, and wakes the caller. */
const THREAD = `onmessage = async ({ data: { specifier, done, message } }) => {
  const text = await import(specifier).then(() => "", (error) => error.message);
  message.set(new TextEncoder().encode(text).subarray(0, message.length));
  Atomics.store(done, 0, 1);
  Atomics.notify(done, 0);
  close();
};`;

/**
 * Has Deno download the package of `specifier`, and returns only when that is over. Downloads need
 * an event loop, so another thread does the import. Gives the import's error message, if any.
 */
export function downloadBlocking(specifier: string): string {
  const done = new Int32Array(new SharedArrayBuffer(4));
  const message = new Uint8Array(new SharedArrayBuffer(MAX_MESSAGE_BYTES));
  const worker = new Worker(`data:text/javascript,${encodeURIComponent(THREAD)}`, {
    type: "module",
  });
  worker.postMessage({ specifier, done, message });
  if (Atomics.wait(done, 0, 0, TIMEOUT_MS) === "timed-out") return "the download is still running";
  return new TextDecoder().decode(message.slice()).split("\0", 1)[0];
}
