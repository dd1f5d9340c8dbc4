import { failReply } from "../socket/dispatcher.ts";
import { WebCall } from "../web/call.ts";
import { contextFor, type RouteHandler } from "./context.ts";
import type { Params } from "./pattern.ts";
import type { Trip } from "./trip.ts";

export type Next = () => Promise<void>;

/** Runs handlers in turn, each with the rest as its `next`, and `last` behind them all. */
export async function runChain(
  trip: Trip,
  params: Params,
  [handler, ...others]: readonly RouteHandler[],
  last: Next,
): Promise<void> {
  let onward: Promise<void> | undefined, settled = false, returned = false;
  const next: Next = () => {
    if (onward) throw new TypeError("Cannot call next twice");
    onward = others.length > 0 ? runChain(trip, params, others, last) : last();
    // Heard here too: a handler that does not await it must not take the process down.
    onward.then(() => settled = true, (error) => {
      settled = true;
      if (returned) failReply(trip.reply, error);
    });
    return onward;
  };
  try {
    const result = await handler(contextFor(trip, params), next);
    if (result instanceof Response) await new WebCall(trip.socket).run(() => result);
    // An error counts as caught only when the request has been answered.
    if (!settled || trip.reply.live) await onward;
  } finally {
    returned = true;
  }
}
