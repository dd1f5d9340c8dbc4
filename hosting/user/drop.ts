import process from "node:process";
import { TextEncoder } from "../../engine/runtime/globals.ts";
import { messageOf } from "../../engine/util/text.ts";
import { isGranted } from "../../site/processes/permissions.ts";
import { StartFault } from "../fault.ts";
import { type Account, findAccount } from "./account.ts";
import { checkAccess, chownWritablePaths, findPackageFile, type RequiredPaths } from "./files.ts";

const LIBRARIES: Record<string, string | undefined> = {
  linux: "libc.so.6",
  darwin: "/usr/lib/libSystem.B.dylib",
};

/** Switches every thread to the account `user` irreversibly, or throws. */
export function dropRoot(user: string, given: Omit<RequiredPaths, "packageFile">): void {
  const account = findAccount(user), { name, uid, gid } = account;
  const paths = { ...given, packageFile: findPackageFile() };
  if (Deno.uid() !== 0 && Deno.uid() !== uid) {
    throw new StartFault(`user: only root can become ${name}; start as root, or as ${name}`);
  }
  try {
    if (Deno.uid() === 0) {
      setGroups(account);
      chownWritablePaths(paths, account);
      process.setgid!(gid);
      process.setuid!(uid);
    }
  } catch (error) {
    if (error instanceof StartFault) throw error;
    throw new StartFault(`user: cannot become ${name}: ${messageOf(error)}`);
  }
  if (Deno.uid() !== uid || process.geteuid!() !== uid || canRegainRoot()) {
    throw new StartFault(`user: as ${name}, the server could still become root again`);
  }
  checkAccess(paths, account);
}

/** Swaps root's supplementary groups for the account's. The runtime has no call for that. */
function setGroups({ name, gid }: Account): void {
  const library = LIBRARIES[Deno.build.os];
  if (!library || !isGranted({ name: "ffi" })) {
    if (process.getgroups!().every((group) => group === gid)) return;
    throw new StartFault(
      `Permission is needed to leave root's groups: add --allow-ffi after "deno run"`,
    );
  }
  const libc = Deno.dlopen(library, {
    initgroups: { parameters: ["buffer", "u32"], result: "i32" },
  });
  const failed = libc.symbols.initgroups(new TextEncoder().encode(`${name}\0`), gid) !== 0;
  libc.close();
  if (failed) throw new Error("the system refuses to change the groups");
}

/** Tries to switch back, which a saved user id or a retained capability would allow. */
function canRegainRoot(): boolean {
  return [process.setuid!, process.setgid!].some((become) => {
    try {
      become(0);
      return true;
    } catch (error) {
      if (error instanceof Deno.errors.NotCapable) throw error;
      return false;
    }
  });
}
