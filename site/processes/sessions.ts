import { TextDecoder } from "../../engine/runtime/globals.ts";
import type { Logger } from "../errors/logger.ts";
import type { Libc } from "./libc.ts";

/**
 * The process groups in the POSIX sessions that `leaders` lead. A shell gives each job a group of
 * its own, so only the session tells what was started in a terminal.
 */
export function groupsInSessions(leaders: number[], libc: Libc, log: Logger): number[] {
  try {
    return processIds().filter((pid) => leaders.includes(libc.getsid(pid)))
      .map((pid) => libc.getpgid(pid)).filter((group) => group > 1);
  } catch (error) {
    log.warn(`Cannot run "ps" to find a terminal's jobs, which may live on: ${error}`);
    return [];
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
