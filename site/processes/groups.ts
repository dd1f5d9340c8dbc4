import { setTimeout as sleep } from "node:timers/promises";
import { isGranted } from "./permissions.ts";

/** Time between asking a group to end and making it, and between looks at it, in ms. */
const GRACE = 1000, POLL = 20;

/**
 * Throws unless programs may be started. A list after `--allow-run` is not enough, as it does not
 * allow signals to a group. It never prompts, which would halt the server.
 */
export function requireRun(purpose: string): void {
  if (isGranted({ name: "run" })) return;
  throw new Error(`Permission is needed ${purpose}: add --allow-run after "deno run"`);
}

/**
 * The programs that one part of the server has started. Each must lead a process group, as one
 * does that is `detached` or has a terminal of its own, so that its children end with it.
 */
export class ProcessGroups {
  /** By the leader's id: the group's end, once that has begun. */
  readonly #groups = new Map<number, Promise<void> | undefined>();

  add(pid: number): void {
    // As groups, 0 and 1 would mean the server's own and every process.
    if (!(pid > 1)) throw new RangeError(`Cannot keep the process group ${pid}`);
    // A second Ctrl-C exits without closing anything.
    if (this.#groups.size === 0) addEventListener("unload", this.#killAll);
    this.#groups.set(pid, undefined);
  }

  /** Sends the group `signal`, and SIGKILL if it lingers. Ending it again does nothing. */
  end(pid: number, signal: Deno.Signal = "SIGTERM"): Promise<void> {
    if (!this.#groups.has(pid)) return Promise.resolve();
    const ending = this.#groups.get(pid) ?? endGroup(pid, signal).then(() => {
      this.#groups.delete(pid);
      if (this.#groups.size === 0) removeEventListener("unload", this.#killAll);
    });
    this.#groups.set(pid, ending);
    return ending;
  }

  /** Ends every group. */
  async close(signal?: Deno.Signal): Promise<void> {
    await Promise.all([...this.#groups.keys()].map((pid) => this.end(pid, signal)));
  }

  readonly #killAll = (): void => {
    for (const pid of this.#groups.keys()) send(pid, "SIGKILL");
  };
}

async function endGroup(pid: number, signal: Deno.Signal): Promise<void> {
  if (!send(pid, signal)) return;
  for (let waited = 0; waited < GRACE; waited += POLL) {
    await sleep(POLL);
    // This tells whether any are left, and lets a stopped one act on the first signal.
    if (!send(pid, "SIGCONT")) return;
  }
  send(pid, "SIGKILL");
}

/** False when none of the group is left within reach. Windows has no groups to signal. */
function send(pid: number, signal: Deno.Signal): boolean {
  try {
    Deno.kill(Deno.build.os === "windows" ? pid : -pid, signal);
    return true;
  } catch {
    return false;
  }
}
