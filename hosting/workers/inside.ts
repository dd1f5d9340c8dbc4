import { isIP } from "node:net";
import process from "node:process";
import { parentPort } from "node:worker_threads";
import { messageOf } from "../../engine/util/text.ts";
import { openLibc } from "../../site/processes/libc.ts";
import { currentReply } from "../../site/runtime/async-context.ts";
import { makeLoggers, type WriteEntry } from "../log/logger.ts";
import { type Handle, receive } from "../ports/shared.ts";
import { exit } from "../signals.ts";
import { CHANNEL_FD } from "./carriers.ts";
import type { Entry, Order, Report } from "./messages.ts";
import { type Job, type Wire, type WorkerSettings, workHere } from "./worker.ts";

type Send = (report: Report) => void;

/** Lines of the access log gather for this many ms. */
const GATHER_TIME = 10;
/** How often, in ms, a process looks whether its supervisor is still there. */
const ORPHAN_TIME = 500;

/** Runs as one of several workers, in a thread or a process, and follows the supervisor's orders. */
export function work<S extends WorkerSettings>(wire: Wire<S>): void {
  const send = parentPort ? asThread(parentPort) : asProcess();
  const { write, flush } = forwardEntries(send);
  let service: Awaited<ReturnType<typeof workHere>> | undefined;
  const fds: number[] = [];

  async function follow(order: Order, handle?: Handle): Promise<Report | undefined> {
    if (order.type === "port") return void fds.push(order.fd ?? receive(handle!));
    if (order.type === "start") {
      const job = order.job as Job<S>;
      const each = fds.length / job.listeners.length;
      const listeners = job.listeners.map((one) => ({ ...one, fds: fds.splice(0, each) }));
      service = await workHere(wire, { ...job, listeners }, makeLoggers(job.settings, write));
      service.watchConfig(({ source }) => source && send({ type: "config", source }));
      return { type: "ready", serving: service.serving };
    }
    if (order.type === "stop") await service?.stop();
    return { type: order.type === "stop" ? "stopped" : "pong", counts: service?.snapshot() ?? [] };
  }

  (parentPort ?? process).on("message", async (order: Order, handle?: Handle) => {
    const report = await follow(order, handle)
      .catch((error): Report => ({ type: "failed", reason: messageOf(error) }));
    flush();
    if (report) send(report);
  });
  send({ type: "loaded" });
}

function asThread(port: NonNullable<typeof parentPort>): Send {
  // Site code finds it in the main thread, but this kind of thread lacks it.
  Reflect.set(globalThis, "self", globalThis);
  return (report) => port.postMessage(report);
}

function asProcess(): Send {
  // Programs that the worker starts would inherit it.
  openLibc().closeOnExec(CHANNEL_FD);
  // A service manager may signal every process, but the supervisor leads the stop.
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    Deno.addSignalListener(signal, () => {});
  }
  // The channel does not always tell when the supervisor was killed.
  const supervisor = Deno.ppid;
  setInterval(() => Deno.ppid === supervisor || exit(1), ORPHAN_TIME);
  process.on("disconnect", () => exit(1));
  return (report) => void process.send!(report, () => {});
}

/** Only the supervisor writes the log, so lines of different workers cannot mix. */
function forwardEntries(send: Send): { write: WriteEntry; flush(): void } {
  let entries: Entry[] = [];
  function flush(): void {
    if (entries.length > 0) send({ type: "log", entries });
    entries = [];
  }
  const write: WriteEntry = (level, line, message) => {
    entries.push(message && isNotice(message) ? [level, line, message] : [level, line]);
    // A message leaves at once: it may be the last word before an endless loop.
    if (message !== undefined) flush();
    else if (entries.length === 1) setTimeout(flush, GATHER_TIME);
  };
  return { write, flush };
}

/** Messages about a request start with the client's address, and are never repeats. */
function isNotice(message: string): boolean {
  return !currentReply() && !isIP(message.split(" ", 1)[0].replace(/:$/, ""));
}
