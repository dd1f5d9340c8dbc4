import { AsyncLocalStorage } from "node:async_hooks";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { inspect } from "node:util";
import { failReply } from "../engine/dispatcher.ts";
import type { Reply } from "../engine/reply.ts";
import { MARK } from "./code/graph.ts";
import { FileFault } from "./data/fault.ts";
import type { Logger } from "./options.ts";

/** Where a fault lies, and what it is. */
export interface Fault {
  file?: string;
  line?: number;
  message: string;
}

/** The reply for whose sake code is running, however many timers and promises later. */
const cause = new AsyncLocalStorage<Reply>();

/** Stack frames show a URL decoded, spaces and all; the loader's messages leave it encoded. */
const SITE_FRAME = new RegExp(String.raw`(file://(?:(?!file://).)+?)\?${MARK}[^\s:?]*:(\d+)`);
/** The loader reads ahead, so it may meet a fault in a file that has no version yet. */
const LOADER_PLACE = /\sat (file:[^\s?]+)(?:\?\S*)?:(\d+):\d+$/;
const VERSIONS = new RegExp(String.raw`\?${MARK}[\w.]*`, "g");

/** Runs site code so that an error which it lets stray, now or later, fails this reply. */
export function runFor<T>(reply: Reply, code: () => T): T {
  return cause.run(reply, code);
}

/** Whether the code that is running was set off by site code. */
export function isSiteCode(): boolean {
  return cause.getStore() !== undefined;
}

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
    const reply = cause.getStore();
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
        const watched = typeof callback === "function" && isSiteCode();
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

/** Finds the innermost place in site code that a thrown value names. */
export function locateFault(error: unknown): Fault {
  try {
    if (error instanceof FileFault) {
      return { file: error.file, line: error.line, message: error.reason };
    }
    if (!(error instanceof Error)) return { message: `Threw ${inspect(error)}` };
    const [, url, line] = LOADER_PLACE.exec(error.message) ??
      SITE_FRAME.exec(String(error.stack)) ?? [];
    // The runtime wraps a module's syntax error, and draws the line below it.
    const [, syntax] = /^(SyntaxError: .*)/.exec(error.message) ?? [];
    const because = error.cause instanceof Error ? ` (${error.cause.message})` : "";
    const text = error.message.replace(/(?<!\s)\s+at file:\S+$/, "");
    const message = (syntax ?? `${error.name}: ${text}${because}`).replace(VERSIONS, "");
    return url ? { file: pathOf(url), line: Number(line), message } : { message };
  } catch {
    return { message: "Threw a value that cannot be shown" };
  }
}

function pathOf(url: string): string {
  return fileURLToPath(url.replace(/[#?]|%(?![\dA-F]{2})/g, encodeURIComponent));
}

/** One line for the log. `running` stands in when the error itself names no file. */
export function describeFault(error: unknown, running?: string): string {
  const { file = running, line, message } = locateFault(error);
  return file ? `${file}${line === undefined ? "" : `:${line}`}: ${message}` : message;
}
