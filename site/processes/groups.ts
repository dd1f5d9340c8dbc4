import { setTimeout as sleep } from "node:timers/promises";
import { isGranted } from "./permissions.ts";

/** Time between asking a group to end and making it, and between looks at it, in ms. */
const GRACE_MS = 1000, POLL_MS = 20;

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
  readonly #otherGroups: (leaders: number[]) => number[];

  /** `otherGroups` finds further groups that must end with these leaders, such as a shell's jobs. */
  constructor(otherGroups: (leaders: number[]) => number[] = () => []) {
    this.#otherGroups = otherGroups;
  }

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
    const ending = this.#groups.get(pid) ?? this.#end(pid, signal);
    this.#groups.set(pid, ending);
    return ending;
  }

  /** Ends every group. */
  async close(signal?: Deno.Signal): Promise<void> {
    await Promise.all([...this.#groups.keys()].map((pid) => this.end(pid, signal)));
  }

  async #end(pid: number, signal: Deno.Signal): Promise<void> {
    const groups = new Set([pid, ...this.#otherGroups([pid])]);
    await Promise.all([...groups].map((group) => endGroup(group, signal)));
    // These were started meanwhile.
    for (const group of this.#otherGroups([pid])) send(group, "SIGKILL");
    this.#groups.delete(pid);
    if (this.#groups.size === 0) removeEventListener("unload", this.#killAll);
  }

  readonly #killAll = (): void => {
    const leaders = [...this.#groups.keys()];
    for (const group of [...leaders, ...this.#otherGroups(leaders)]) send(group, "SIGKILL");
  };
}

async function endGroup(pid: number, signal: Deno.Signal): Promise<void> {
  if (!send(pid, signal)) return;
  for (let waited = 0; waited < GRACE_MS; waited += POLL_MS) {
    await sleep(POLL_MS);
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
