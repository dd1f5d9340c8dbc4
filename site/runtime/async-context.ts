import { AsyncLocalStorage } from "node:async_hooks";
import type { Reply } from "../../engine/core/reply.ts";
import { INTERNALS_ENABLED } from "../../engine/runtime/switch.ts";

/** A value that follows code through promises and timers. */
interface Tracker {
  run<T>(reply: Reply, code: () => T): T;
  getStore(): Reply | undefined;
}

/** What the runtime builds `AsyncLocalStorage` on. */
interface Core {
  getAsyncContext(): Record<symbol, Reply | undefined> | undefined;
  setAsyncContext(context: object | undefined): void;
}

const tracker: Tracker = (INTERNALS_ENABLED ? directTracker() : undefined) ??
  new AsyncLocalStorage<Reply>();

/** Runs site code so that any error that it leaves uncaught, now or later, fails this reply. */
export function runFor<T>(reply: Reply, code: () => T): T {
  return tracker.run(reply, code);
}

/** The reply for whose sake code is running, however many timers and promises later. */
export function currentReply(): Reply | undefined {
  return tracker.getStore();
}

/**
 * `AsyncLocalStorage` puts each value in a WeakMap, which keeps every finished request alive
 * through the collections of young objects, and makes each of those last some 20 ms.
 */
function directTracker(): Tracker | undefined {
  const core: Partial<Core> | undefined = Reflect.get(Deno, Reflect.get(Deno, "internal"))?.core;
  const { getAsyncContext, setAsyncContext } = core ?? {}, key = Symbol("reply");
  if (!getAsyncContext || !setAsyncContext) return undefined;
  return {
    run(reply, code) {
      const outer = getAsyncContext(), inner = { ...outer };
      inner[key] = reply;
      setAsyncContext(inner);
      try {
        return code();
      } finally {
        setAsyncContext(outer);
      }
    },
    getStore: () => getAsyncContext()?.[key],
  };
}
