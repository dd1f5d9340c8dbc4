import { failReply } from "../socket/dispatcher.ts";
import { WebCall } from "../web/call.ts";
import { isResponse } from "../web/polyfills.ts";
import { contextFor, type RouteHandler } from "./context.ts";
import type { Params } from "./pattern.ts";
import type { RouteState } from "./route-state.ts";

export type Next = () => Promise<void>;

/** Runs handlers in turn, each with the rest as its `next`, and `last` behind them all. */
export async function runChain(
  route: RouteState,
  params: Params,
  [handler, ...others]: readonly RouteHandler[],
  last: Next,
): Promise<void> {
  let downstream: Promise<void> | undefined, settled = false, returned = false;
  const next: Next = () => {
    if (downstream) throw new TypeError("Cannot call next twice");
    downstream = others.length > 0 ? runChain(route, params, others, last) : last();
    // A rejection is handled here too, or a handler that does not await it would end the process.
    downstream.then(() => settled = true, (error) => {
      settled = true;
      if (returned) failReply(route.reply, error);
    });
    return downstream;
  };
  try {
    const result = await handler(contextFor(route, params), next);
    if (isResponse(result)) await new WebCall(route.socket).run(() => result);
    // A downstream error is thrown again, unless the handler has caught it and answered.
    if (!settled || route.reply.live) await downstream;
  } finally {
    returned = true;
  }
}
