import type { Server } from "node:net";
import { handleOf } from "./socket-handle.ts";

const RETRY_INTERVAL_MS = 500;

/**
 * Keeps a listening server accepting, until the timer that this gives is cleared. After one failed
 * accept, as when file descriptors run out, Deno tries no more and reports nothing. Listening again
 * on the handle restarts it, and costs no system call when all is well.
 *
 * No public call does that, so without the handle there is no timer, and accepting is left to Deno.
 */
export function keepAccepting(
  server: Server,
  backlog: number,
): ReturnType<typeof setInterval> | undefined {
  const handle = handleOf(server);
  return handle?.listen && setInterval(() => handle.listen!(backlog), RETRY_INTERVAL_MS);
}
