import { constants } from "node:os";
import process from "node:process";
import { replaceExports } from "./built-ins.ts";

/** The signals that do not end the server. It reopens its logs on SIGHUP. */
const HARMLESS = new Set(["SIGCHLD", "SIGCONT", "SIGHUP", "SIGPIPE", "SIGURG", "SIGWINCH"]);
/** These are harmless once site code listens for them. */
const USER_SIGNALS = new Set(["SIGUSR1", "SIGUSR2"]);

/** Makes the calls that would end the process, or a worker's thread, throw instead. */
export function refuseExits(): void {
  Reflect.set(Deno, "exit", refusal("Deno.exit()"));
  Reflect.set(globalThis, "close", refusal("close()"));
  Reflect.set(process, "reallyExit", refusal("process.reallyExit()"));
  replaceExports("node:process", process, {
    exit: refusal("process.exit()"),
    abort: refusal("process.abort()"),
  });
  refuseKills();
}

function refusal(call: string): () => never {
  return () => {
    throw new Error(`${call} was called, but site code may not stop the server`);
  };
}

function refuseKills(): void {
  const { kill, addSignalListener } = Deno, heard = new Set<string>();
  // Every form of `process.kill` ends in this.
  const nodeKill = Reflect.get(process, "_kill") as (pid: number, signal: number) => number;

  function check(call: string, pid: number, signal: string | number): void {
    if (signal === 0 || !reachesServer(Number(pid))) return;
    const name = Object.entries(constants.signals).find((pair) => pair.includes(signal))?.[0] ?? "";
    const isHeard = Number(pid) === Deno.pid &&
      (heard.has(name) || process.listenerCount(name) > 0);
    if (!HARMLESS.has(name) && !(USER_SIGNALS.has(name) && isHeard)) refusal(call)();
  }
  Reflect.set(Deno, "addSignalListener", (signal: Deno.Signal, listener: () => void): void => {
    addSignalListener(signal, listener);
    heard.add(signal);
  });
  Reflect.set(Deno, "kill", (pid: number, signal: Deno.Signal = "SIGTERM"): void => {
    check("Deno.kill()", pid, signal);
    kill(pid, signal);
  });
  Reflect.set(process, "_kill", (pid: number, signal: number): number => {
    check("process.kill()", pid, signal);
    return nodeKill(pid, signal);
  });
}

/** This process, its parent, which may be the supervisor, their groups, or every process. */
function reachesServer(pid: number): boolean {
  return pid === 0 || pid === -1 || [Deno.pid, Deno.ppid].includes(Math.abs(pid));
}
