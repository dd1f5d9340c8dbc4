import { oneLine } from "../engine/util/text.ts";
import { StartFault } from "../hosting/fault.ts";
import { exit } from "../hosting/signals.ts";
import { FileFault } from "../site/errors/fault.ts";
import { runCommand } from "./commands.ts";
import { type Flags, parseCommandLine } from "./flags.ts";
import { helpText, VERSION } from "./help.ts";

/**
 * Does what the arguments ask, then ends the process: timers and sockets that site code left
 * behind would keep it alive. An error that the user can fix is printed as one line.
 */
export async function run(args: string[], serve: (flags: Flags) => Promise<void>): Promise<never> {
  try {
    const { info, flags, words } = parseCommandLine(args);
    if (info) console.log(info === "help" ? helpText() : `dynserve ${VERSION}`);
    else if (words.length === 0) await serve(flags);
    else exit(await runCommand(words, flags));
  } catch (error) {
    const isUserError = error instanceof StartFault || error instanceof FileFault ||
      error instanceof Deno.errors.NotCapable;
    console.error("dynserve:", isUserError ? oneLine(error.message) : error);
    exit(1);
  }
  exit(0);
}
