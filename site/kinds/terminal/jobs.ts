import type { Logger } from "../../core/options.ts";
import { ProcessGroups } from "../../processes/groups.ts";
import type { Libc } from "../../processes/libc.ts";

/**
 * Ends all that was started in a terminal. A shell gives each job a process group of its own, so
 * they are found by their POSIX session, whose id is that of the terminal's first process.
 */
export class Jobs {
  readonly #libc: Libc;
  readonly #log: Logger;
  readonly #groups = new ProcessGroups();
  /** By the leader's id: its end, once that has begun. */
  readonly #leaders = new Map<number, Promise<void> | undefined>();

  constructor(libc: Libc, log: Logger) {
    this.#libc = libc;
    this.#log = log;
    // A second Ctrl-C exits without closing anything.
    addEventListener("unload", this.#killAll);
  }

  add(leader: number): void {
    this.#leaders.set(leader, undefined);
  }

  /** Hangs up, and kills what lingers. Ending it again does nothing. */
  end(leader: number): Promise<void> {
    if (!this.#leaders.has(leader)) return Promise.resolve();
    const ending = this.#leaders.get(leader) ?? this.#end(leader);
    this.#leaders.set(leader, ending);
    return ending;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#leaders.keys()].map((leader) => this.end(leader)));
    removeEventListener("unload", this.#killAll);
  }

  async #end(leader: number): Promise<void> {
    const groups = new Set([leader, ...this.#groupsOf([leader])]);
    for (const group of groups) this.#groups.add(group);
    await Promise.all([...groups].map((group) => this.#groups.end(group, "SIGHUP")));
    // Jobs that were started meanwhile.
    this.#groupsOf([leader]).forEach(kill);
    this.#leaders.delete(leader);
  }

  readonly #killAll = (): void => {
    const leaders = [...this.#leaders.keys()];
    if (leaders.length > 0) [...leaders, ...this.#groupsOf(leaders)].forEach(kill);
  };

  #groupsOf(leaders: number[]): number[] {
    const { getsid, getpgid } = this.#libc;
    try {
      return processIds().filter((pid) => leaders.includes(getsid(pid)))
        .map((pid) => getpgid(pid)).filter((group) => group > 1);
    } catch (error) {
      this.#log.warn(`Cannot run "ps" to find a terminal's jobs, which may live on: ${error}`);
      return [];
    }
  }
}

function processIds(): number[] {
  let names: string[];
  try {
    names = [...Deno.readDirSync("/proc")].map(({ name }) => name);
  } catch {
    // macOS has no /proc, and on Linux it takes --allow-all.
    const { stdout } = new Deno.Command("/bin/ps", { args: ["-A", "-o", "pid="], clearEnv: true })
      .outputSync();
    names = new TextDecoder().decode(stdout).split("\n");
  }
  return names.map(Number).filter((pid) => pid > 1);
}

function kill(group: number): void {
  try {
    Deno.kill(-group, "SIGKILL");
  } catch { /* It has ended by itself. */ }
}
