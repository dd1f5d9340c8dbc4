import type { Wire } from "../transport/wire.ts";
import type { Session } from "./codec/session.ts";
import type { Stream } from "./codec/stream.ts";

/** How much DATA is queued on the wire. It is kept small, since no other stream can overtake it. */
const SEND_AHEAD_BYTES = 192 * 1024;
/** DATA stops well below this, so only a peer that provokes replies and reads none reaches it. */
const MAX_BACKLOG_BYTES = 1024 * 1024;
/** A writer should wait once this much is queued on its stream. */
const HIGH_WATER_BYTES = 64 * 1024;

/** Whether a stream's writer should wait. It should too when the queue exceeds the send window. */
export function isCongested({ queued, sendWindow }: Stream): boolean {
  return queued >= HIGH_WATER_BYTES || (queued > 0 && queued > sendWindow);
}

/** Moves DATA from the streams' queues to the wire, and tells whether there was any. */
export function sendQueuedData({ sender, budget }: Session, wire: Wire): boolean {
  const before = sender.dataBytes;
  sender.pump(SEND_AHEAD_BYTES - wire.backlog);
  budget.earnForContent(sender.dataBytes - before);
  // Reading `congested` makes the wire call `onDrain` when it has room again.
  if (sender.hasWork) void wire.congested;
  return sender.dataBytes > before;
}

/** Stops reading from a peer that does not read. The wire's user resumes in `onDrain`. */
export function pauseIfBacklogged(wire: Wire): void {
  if (wire.backlog > MAX_BACKLOG_BYTES && wire.congested) wire.setPaused(true);
}
