import { oneLine } from "../engine/util/text.ts";
import { StartFault } from "../hosting/fault.ts";
import { exit } from "../hosting/signals.ts";
import { WORKER_QUERY } from "../hosting/workers/worker.ts";
import { FileFault } from "../site/errors/fault.ts";
import { PackageFault } from "../site/packages/features.ts";
import { runCommand } from "./commands.ts";
import { parseCommandLine } from "./flags.ts";
import { helpText, VERSION } from "./help.ts";
import { serveRoot } from "./serve.ts";
import { startWorker } from "./start-worker.ts";

/** The errors that the user can fix. They are printed as one line, without a stack. */
const USER_ERRORS = [StartFault, FileFault, PackageFault, Deno.errors.NotCapable];

/** Runs the main module, whose `import.meta` is `entry`, as a worker or as the command line. */
export async function main(entry: ImportMeta): Promise<void> {
  // Inside node_modules, a module's own URL loses its query.
  const isWorker = [entry.url, Deno.mainModule].some((url) => url?.endsWith(WORKER_QUERY));
  if (isWorker) (await import("../hosting/workers/child.ts")).runAsChild(startWorker);
  // An explicit exit, because timers and sockets left by site code would keep the process alive.
  else if (entry.main) exit(await runCommandLine(Deno.args, entry.url));
}

/** Does what the arguments ask, and returns the exit code. */
async function runCommandLine(args: string[], mainUrl: string): Promise<number> {
  try {
    const { info, flags, words } = parseCommandLine(args);
    if (info) console.log(info === "help" ? helpText() : `dynserve ${VERSION}`);
    else if (words.length === 0) await serveRoot(flags, mainUrl);
    else return await runCommand(words, flags);
    return 0;
  } catch (error) {
    const isUserError = USER_ERRORS.some((type) => error instanceof type);
    console.error("dynserve:", isUserError ? oneLine((error as Error).message) : error);
    return 1;
  }
}
