import process from "node:process";
import { failReply } from "../../engine/socket/dispatcher.ts";
import { describeFault } from "../errors/locate.ts";
import type { Logger } from "../errors/logger.ts";
import { currentReply } from "./async-context.ts";

/** Makes the calls that would end the process, or a worker's thread, throw instead. */
export function refuseExits(): void {
  const owners: [prefix: string, owner: object, names: string[]][] = [
    ["Deno.", Deno, ["exit"]],
    ["process.", process, ["exit", "reallyExit", "abort"]],
    ["", globalThis, ["close"]],
  ];
  for (const [prefix, owner, names] of owners) {
    for (const name of names) {
      Reflect.set(owner, name, () => {
        throw new Error(`${prefix}${name}() was called, but site code may not stop the server`);
      });
    }
  }
}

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
  // By the time that a timer's error is announced, the runtime has forgotten whose timer it was.
  for (const name of ["setTimeout", "setInterval", "setImmediate"]) {
    const start = Reflect.get(globalThis, name) as (...args: unknown[]) => unknown;
    const guarded = new Proxy(start, {
      apply(target, self, [callback, ...rest]): unknown {
        const watched = typeof callback === "function" && currentReply() !== undefined;
        return Reflect.apply(target, self, [watched ? guard(callback, blame) : callback, ...rest]);
      },
    });
    Reflect.set(globalThis, name, guarded);
  }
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
