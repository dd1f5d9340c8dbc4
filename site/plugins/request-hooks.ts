import { HttpError } from "../../engine/core/errors.ts";
import { WebCall } from "../../engine/web/call.ts";
import { CallContext } from "../../engine/web/handler.ts";
import type { Visit } from "../core/request.ts";
import { runFor } from "../runtime/async-context.ts";
import { hookFault, type Loaded } from "./load.ts";

/** Leaves a call without an answer, which for any other handler is a fault. */
const PASS = Symbol("pass");

/** Offers a visit to each request hook in turn, and tells whether it is still to be answered. */
export async function offerRequest(
  { socket, reply }: Visit,
  plugins: readonly Loaded[],
): Promise<boolean> {
  for (const loaded of plugins) {
    // A call for each, so that each may read the body.
    const call = new WebCall(socket);
    const hook = async (): Promise<unknown> => {
      const result = await loaded.plugin.request!(call.request, new CallContext(call));
      if (result == null && reply.unanswered) throw PASS;
      return result;
    };
    try {
      await runFor(reply, () => call.run(hook));
      return false;
    } catch (error) {
      if (error instanceof HttpError || reply.exchange.isAlreadyHandled(error)) throw error;
      if (error !== PASS) throw hookFault(loaded, "request", error);
    }
  }
  return reply.unanswered;
}
