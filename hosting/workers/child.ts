import { isIP } from "node:net";
import process from "node:process";
import { parentPort } from "node:worker_threads";
import { messageOf } from "../../engine/util/text.ts";
import { openLibc } from "../../site/processes/libc.ts";
import { currentReply } from "../../site/runtime/async-context.ts";
import { LastGood } from "../last-good.ts";
import { makeLoggers, type WriteEntry } from "../log/logger.ts";
import { type NativeHandle, receiveDescriptor } from "../runtime/descriptors.ts";
import { exit } from "../signals.ts";
import type { LogEntry, SupervisorMessage, WorkerMessage } from "./messages.ts";
import { IPC_FD } from "./spawn.ts";
import { runWorker, type StartWorker, type WorkerInit, type WorkerSettings } from "./worker.ts";

type Send = (reply: WorkerMessage) => void;

/** Access log lines are collected for this long, and sent to the supervisor in one message. */
const LOG_BATCH_MS = 10;
/** How often a worker process checks that its supervisor is still alive. */
const PARENT_CHECK_INTERVAL_MS = 500;

/** The entry point of a worker thread or process: answers the supervisor's messages. */
export function runAsChild<S extends WorkerSettings>(startWorker: StartWorker<S>): void {
  const send = parentPort ? setUpThread(parentPort) : setUpProcess();
  const { write, flush } = forwardEntries(send);
  let service: Awaited<ReturnType<typeof runWorker>> | undefined;
  const fds: number[] = [];

  async function handleMessage(
    message: SupervisorMessage,
    handle?: NativeHandle,
  ): Promise<WorkerMessage | undefined> {
    if (message.type === "port") return void fds.push(message.fd ?? receiveDescriptor(handle!));
    if (message.type === "start") {
      const init = message.init as WorkerInit<S>;
      const socketsPerPort = fds.length / init.listeners.length;
      const listeners = init.listeners.map((one) => ({
        ...one,
        fds: fds.splice(0, socketsPerPort),
      }));
      service = await runWorker(
        startWorker,
        { ...init, listeners },
        makeLoggers(init.settings, write),
        new LastGood(init.lastGood, (name, value) => send({ type: "last good", name, value })),
      );
      service.watchConfig(({ source }) => source && send({ type: "config", source }));
      return { type: "ready", serving: service.serving };
    }
    if (message.type === "stop") await service?.stop();
    return {
      type: message.type === "stop" ? "stopped" : "pong",
      counts: service?.snapshot() ?? [],
    };
  }

  (parentPort ?? process).on(
    "message",
    async (message: SupervisorMessage, handle?: NativeHandle) => {
      const reply = await handleMessage(message, handle)
        .catch((error): WorkerMessage => ({ type: "failed", reason: messageOf(error) }));
      flush();
      if (reply) send(reply);
    },
  );
  send({ type: "loaded" });
}

function setUpThread(port: NonNullable<typeof parentPort>): Send {
  // Site code may use `self`, which the main thread has and a node:worker_threads thread lacks.
  Reflect.set(globalThis, "self", globalThis);
  return (reply) => port.postMessage(reply);
}

function setUpProcess(): Send {
  // Otherwise CGI scripts and terminals would inherit the channel to the supervisor.
  openLibc().closeOnExec(IPC_FD);
  // A service manager may signal every process, but only the supervisor may stop a worker.
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    Deno.addSignalListener(signal, () => {});
  }
  // "disconnect" does not always fire when the supervisor is killed, so poll as well.
  const supervisor = Deno.ppid;
  setInterval(() => Deno.ppid === supervisor || exit(1), PARENT_CHECK_INTERVAL_MS);
  process.on("disconnect", () => exit(1));
  return (reply) => void process.send!(reply, () => {});
}

/** Only the supervisor writes the log, so lines of different workers cannot mix. */
function forwardEntries(send: Send): { write: WriteEntry; flush(): void } {
  let entries: LogEntry[] = [];
  function flush(): void {
    if (entries.length > 0) send({ type: "log", entries });
    entries = [];
  }
  const write: WriteEntry = (kind, line, message) => {
    entries.push(message && isServerMessage(message) ? [kind, line, message] : [kind, line]);
    // Only access lines wait: a message may be the last output before site code hangs.
    if (message !== undefined) flush();
    else if (entries.length === 1) setTimeout(flush, LOG_BATCH_MS);
  };
  return { write, flush };
}

/** True for server-wide messages, which every worker may log, and not for a request's. */
function isServerMessage(message: string): boolean {
  return !currentReply() && !isIP(message.split(" ", 1)[0].replace(/:$/, ""));
}
