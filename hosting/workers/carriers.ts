import { type SendHandle, spawn } from "node:child_process";
import { fileURLToPath } from "node:url";
import { Worker } from "node:worker_threads";
import { messageOf } from "../../engine/util/text.ts";
import type { SharedPort } from "../ports/shared.ts";
import type { Order, Report } from "./messages.ts";
import { WORKER_MARK } from "./worker.ts";

/** The thread or process in which a worker runs. */
export interface Carrier {
  /** Whether `end` also ends code that never yields. */
  forceful: boolean;
  send(order: Order): void;
  sendPort(port: SharedPort): void;
  end(): void;
}

interface CarrierEvents {
  onReport(report: Report): void;
  onEnd(cause: string): void;
}

export type Carry = (main: string, events: CarrierEvents) => Carrier;

/** Where a worker process finds its channel. */
export const CHANNEL_FD = 3;

/** With a limit, a thread that outgrows it ends alone. Without one it takes the process along. */
const THREAD_HEAP_MB = 4096;

/** The runtime ends a thread only between two turns of its event loop. */
export const inThread: Carry = (main, { onReport, onEnd }) => {
  const thread = new Worker(new URL(main + WORKER_MARK), {
    resourceLimits: { maxOldGenerationSizeMb: THREAD_HEAP_MB },
  });
  thread.on("message", onReport).on("error", (error) => onEnd(messageOf(error)))
    .on("exit", (code) => onEnd(`exit code ${code}`));
  return {
    forceful: false,
    sendPort: (port) => thread.postMessage({ type: "port", fd: port.copy() } satisfies Order),
    send: (order) => thread.postMessage(order),
    end: () => void thread.terminate(),
  };
};

export const inProcess: Carry = (main, { onReport, onEnd }) => {
  // Inside node_modules, the runtime does not look for it.
  const config = fileURLToPath(new URL("deno.json", main));
  const args = ["run", "--allow-all", "--quiet", "--config", config, main + WORKER_MARK];
  const child = spawn(Deno.execPath(), args, {
    // As the leader of a group, it can be ended together with what it starts.
    detached: true,
    stdio: ["ignore", "inherit", "inherit", "ipc"],
  });
  const { pid } = child;
  /** CGI scripts and terminals lead groups of their own. A crash orphans them, so keep note. */
  let children: number[] = [], ended = false;
  function end(): void {
    if (ended || pid === undefined) return;
    ended = true;
    removeEventListener("unload", end);
    [pid, ...childrenOf(pid) ?? children].forEach(killGroup);
  }
  // A second Ctrl-C exits without closing anything.
  addEventListener("unload", end);
  child.on("message", (report) => onReport(report as Report))
    .on("error", (error) => onEnd(messageOf(error)))
    .on("exit", (code, signal) => onEnd(signal ?? `exit code ${code}`));
  return {
    forceful: true,
    // Passed as `stdio`, a socket would be made blocking, and halt the workers that share it.
    sendPort: (port) =>
      port.sendCopy((handle, done) =>
        child.send({ type: "port" } satisfies Order, handle as unknown as SendHandle, done)
      ),
    send(order) {
      if (pid !== undefined) children = childrenOf(pid) ?? children;
      // A send fails when the process has ended, which is told by its exit.
      child.send(order, () => {});
    },
    end,
  };
};

/** Undefined when the process is gone, or the system does not tell. */
function childrenOf(pid: number): number[] | undefined {
  try {
    const list = Deno.readTextFileSync(`/proc/${pid}/task/${pid}/children`);
    // One that has died, and is not yet collected, has lost its children too.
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
