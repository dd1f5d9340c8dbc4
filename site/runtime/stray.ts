import timers from "node:timers";
import { AbortController, AbortSignal } from "../../engine/runtime/globals.ts";
import { failReply } from "../../engine/socket/dispatcher.ts";
import { describeFault } from "../errors/locate.ts";
import type { Logger } from "../errors/logger.ts";
import { currentReply, runFor } from "./async-context.ts";
import { replaceExports } from "./built-ins.ts";

/** Keeps the process alive through errors that nothing catches, and fails the requests at fault. */
export function catchStrayErrors(log: Logger): void {
  function blame(error: unknown): void {
    const reply = currentReply();
    if (reply) failReply(reply, error);
    else log.error(`Uncaught: ${describeFault(error)}`);
  }
  addEventListener("error", (event) => {
    event.preventDefault();
    blame(event.error);
  });
  addEventListener("unhandledrejection", (event) => {
    event.preventDefault();
    blame(event.reason);
  });
  guardTimers(blame);
}

/** By the time that a timer's error is announced, the runtime has forgotten whose timer it was. */
function guardTimers(blame: (error: unknown) => void): void {
  const guarded = <Start extends CallableFunction>(start: Start): Start =>
    new Proxy(start, {
      apply(target, self, [callback, ...rest]): unknown {
        const watched = typeof callback === "function" && currentReply() !== undefined;
        return Reflect.apply(target, self, [watched ? guard(callback, blame) : callback, ...rest]);
      },
    });
  const replacements = {
    setTimeout: guarded(timers.setTimeout),
    setInterval: guarded(timers.setInterval),
    setImmediate: guarded(timers.setImmediate),
  };
  Object.assign(globalThis, replacements);
  replaceExports("node:timers", timers, replacements);

  // Its own timer runs listeners on behalf of no request, so the abort is relayed.
  const { timeout } = AbortSignal;
  AbortSignal.timeout = (delay) => {
    const signal = timeout.call(AbortSignal, delay), reply = currentReply();
    if (!reply) return signal;
    const relay = new AbortController();
    signal.addEventListener("abort", () => runFor(reply, () => relay.abort(signal.reason)));
    return relay.signal;
  };
}

function guard(callback: CallableFunction, blame: (error: unknown) => void): () => void {
  return function (this: unknown, ...args: unknown[]): void {
    try {
      Reflect.apply(callback, this, args);
    } catch (error) {
      blame(error);
    }
  };
}
