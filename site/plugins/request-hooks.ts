import { HttpError } from "../../engine/core/errors.ts";
import { WebCall } from "../../engine/web/call.ts";
import { CallContext } from "../../engine/web/handler.ts";
import type { Step } from "../core/pipeline.ts";
import { runFor } from "../runtime/async-context.ts";
import { hookFault, type LoadedPlugin } from "./load.ts";

/** Thrown for a hook that gives no answer, since `WebCall` takes a missing one for an error. */
const PASS = Symbol("pass");

/** Offers a request to each plugin's `request` hook in turn, and goes on if none answers. */
export function requestHooks(plugins: readonly LoadedPlugin[]): Step {
  return async (request, next) => {
    const { socket, reply } = request;
    for (const loaded of plugins) {
      // A call for each, so that each may read the body.
      const call = new WebCall(socket);
      const hook = async (): Promise<unknown> => {
        const result = await loaded.plugin.request!(call.request, new CallContext(call));
        if (result == null && reply.unanswered) throw PASS;
        return result;
      };
      try {
        return await runFor(reply, () => call.run(hook));
      } catch (error) {
        if (error instanceof HttpError || reply.exchange.isAlreadyHandled(error)) throw error;
        if (error !== PASS) throw hookFault(loaded, "request", error);
      }
    }
    if (reply.unanswered) await next(request);
  };
}
