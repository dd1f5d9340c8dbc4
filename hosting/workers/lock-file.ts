import { accessSync, constants, rmSync } from "node:fs";
import { dirname, join } from "node:path";

/** The flags that make `deno run` use the versions of a lock file. Dispose of it after the run. */
export interface PinnedRun extends Disposable {
  flags: string[];
}

/**
 * Gives Deno a temporary copy of `lock`, because it adds the packages that sites import to the
 * file. packaging/launch.js does the same for the server itself.
 */
export function pinVersions(lock: string): PinnedRun {
  let folder: string | undefined, path: string | undefined;
  try {
    folder = Deno.makeTempDirSync({ prefix: "dynserve-lock-" });
    Deno.copyFileSync(lock, join(folder, "deno.lock"));
    path = join(folder, "deno.lock");
  } catch {
    // A read-only system has no temporary folder, but there the original cannot be changed either.
    if (!isWritable(dirname(lock))) path = lock;
  }
  return {
    // Without the second flag, Deno fetches every package of the lock file at the start.
    flags: path ? [`--lock=${path}`, "--unstable-npm-lazy-caching"] : [],
    [Symbol.dispose]() {
      if (folder) rmSync(folder, { recursive: true, force: true });
    },
  };
}

function isWritable(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}
