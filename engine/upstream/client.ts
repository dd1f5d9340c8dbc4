import { type Timing, UpstreamConnection } from "./connection.ts";
import { dial, type Origin } from "./dial.ts";
import type { UpstreamRequest, UpstreamResponse } from "./message.ts";

/**
 * Sends one request on a connection of its own. Nothing is decoded and no redirect is followed.
 * What goes wrong upstream is an `HttpError` of 502 or 504; the signal ends the call at any stage.
 */
export async function callUpstream(
  origin: Origin,
  request: UpstreamRequest,
  timing: Timing,
  signal: AbortSignal,
): Promise<UpstreamResponse> {
  const socket = await dial(origin, timing.limits.headTimeout, signal);
  const connection = new UpstreamConnection(origin, socket, timing);
  signal.addEventListener("abort", () => connection.abort(signal.reason));
  try {
    signal.throwIfAborted();
    return await connection.send(request);
  } catch (error) {
    connection.abort(error as Error);
    throw error;
  }
}
