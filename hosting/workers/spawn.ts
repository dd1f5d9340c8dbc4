import { spawn } from "node:child_process";
import { fileURLToPath } from "node:url";
import { Worker } from "node:worker_threads";
import { URL } from "../../engine/runtime/globals.ts";
import { messageOf } from "../../engine/util/text.ts";
import { IS_PINNED } from "../../site/packages/features.ts";
import type { SharedPort } from "../ports/shared.ts";
import { pinVersions } from "./lock-file.ts";
import type { SupervisorMessage, WorkerMessage } from "./messages.ts";
import { WORKER_QUERY } from "./worker.ts";

/** The thread or process in which a worker runs. */
export interface WorkerHandle {
  /** Whether `end` also stops code that blocks the event loop. True for processes only. */
  canInterrupt: boolean;
  send(message: SupervisorMessage): void;
  sendPort(port: SharedPort): void;
  end(): void;
}

interface WorkerEvents {
  onMessage(message: WorkerMessage): void;
  onEnd(cause: string): void;
}

export type SpawnWorker = (main: string, events: WorkerEvents) => WorkerHandle;

/** The descriptor on which a worker process gets its IPC channel: the fourth of `stdio`. */
export const IPC_FD = 3;

/** With a heap limit, a thread that runs out of memory ends without crashing the process. */
const THREAD_HEAP_MB = 4096;

/** Deno terminates a thread only between two turns of its event loop. */
export const spawnThread: SpawnWorker = (main, { onMessage, onEnd }) => {
  const thread = new Worker(new URL(main + WORKER_QUERY), {
    resourceLimits: { maxOldGenerationSizeMb: THREAD_HEAP_MB },
  });
  thread.on("message", onMessage).on("error", (error) => onEnd(messageOf(error)))
    .on("exit", (code) => onEnd(`exit code ${code}`));
  return {
    canInterrupt: false,
    sendPort: (port) =>
      thread.postMessage({ type: "port", fd: port.copy() } satisfies SupervisorMessage),
    send: (message) => thread.postMessage(message),
    end: () => void thread.terminate(),
  };
};

export const spawnProcess: SpawnWorker = (main, { onMessage, onEnd }) => {
  // Named explicitly, because Deno does not look for deno.json inside node_modules.
  const config = fileURLToPath(new URL("deno.json", main));
  // A worker must use the supervisor's package versions, which may be the only ones in the cache.
  const pinned = IS_PINNED ? pinVersions(fileURLToPath(new URL("deno.lock", main))) : undefined;
  const flags = ["--allow-all", "--quiet", "--config", config, ...pinned?.flags ?? []];
  const args = ["run", ...flags, main + WORKER_QUERY];
  const child = spawn(Deno.execPath(), args, {
    // In a process group of its own, it can be killed together with the programs that it starts.
    detached: true,
    stdio: ["ignore", "inherit", "inherit", "ipc"],
  });
  const { pid } = child;
  /** CGI scripts and terminals have their own groups, and cannot be listed after a crash. */
  let children: number[] = [], ended = false;
  function end(): void {
    if (ended) return;
    ended = true;
    removeEventListener("unload", end);
    if (pid !== undefined) [pid, ...childrenOf(pid) ?? children].forEach(killGroup);
    pinned?.[Symbol.dispose]();
  }
  // A second Ctrl-C exits without stopping the pool, which would leave this process running.
  addEventListener("unload", end);
  child.on("message", (message) => onMessage(message as WorkerMessage))
    .on("error", (error) => onEnd(messageOf(error)))
    .on("exit", (code, signal) => onEnd(signal ?? `exit code ${code}`));
  return {
    canInterrupt: true,
    // Sent over IPC: passing it as `stdio` would make the socket blocking for every worker.
    sendPort: (port) => port.sendTo(child, { type: "port" } satisfies SupervisorMessage),
    send(message) {
      if (pid !== undefined) children = childrenOf(pid) ?? children;
      // A send fails only when the process has ended, and the exit event reports that.
      child.send(message, () => {});
    },
    end,
  };
};

/** The ids of a process's children. Undefined when it has ended, or there is no /proc. */
function childrenOf(pid: number): number[] | undefined {
  try {
    const list = Deno.readTextFileSync(`/proc/${pid}/task/${pid}/children`);
    // A zombie has an empty command line, and its list of children is wrongly empty.
    if (!Deno.readTextFileSync(`/proc/${pid}/cmdline`)) return undefined;
    return list.split(" ").map(Number).filter((child) => child > 1);
  } catch {
    return undefined;
  }
}

function killGroup(leader: number): void {
  try {
    Deno.kill(-leader, "SIGKILL");
  } catch { /* It has ended by itself, or leads no group. */ }
}
