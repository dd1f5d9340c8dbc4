import fs from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { unlessMissing } from "../../engine/files/stat.ts";
import { dataFolder } from "../data-folder.ts";
import { StartFault } from "../fault.ts";
import { LOG_MODE, messageFileOf } from "../log/file.ts";
import type { Format } from "../log/format.ts";
import type { Account } from "./account.ts";

/** The files that the server must still reach once it is no longer root. */
export interface RequiredPaths {
  root: string;
  logcatfile: string | undefined;
  logFormat: Format;
  /** The URL of the main module. */
  main: string;
  /** A file of one of its packages. */
  packageFile: string | undefined;
  /** If so, the account must be able to run Deno. */
  startsWorkerProcesses: boolean;
}

/**
 * As root, makes the account the owner of the data folder and the log file. It follows no link and
 * enters no folder that others can write, or the account could plant a link to any file and be
 * made its owner at the next start.
 */
export function chownWritablePaths(paths: RequiredPaths, account: Account): void {
  const data = dataFolder(paths.root);
  Deno.mkdirSync(data, { recursive: true, mode: 0o700 });
  chownTree(data, account);
  for (const log of [paths.logcatfile, messageFileOf(paths)]) if (log) chownLog(log, account);
}

function chownLog(logcatfile: string, account: Account): void {
  const folder = dirname(logcatfile);
  if (!unlessMissing(() => Deno.lstatSync(folder))) {
    Deno.mkdirSync(folder, { recursive: true });
    fs.lchownSync(folder, account.uid, account.gid);
  }
  const found = unlessMissing(() => Deno.lstatSync(logcatfile));
  if (found) return found.isFile ? chownTree(logcatfile, account) : undefined;
  const fd = fs.openSync(logcatfile, "wx", LOG_MODE);
  fs.fchownSync(fd, account.uid, account.gid);
  fs.closeSync(fd);
}

function chownTree(path: string, account: Account): void {
  const { uid, mode, nlink, isFile, isDirectory } = Deno.lstatSync(path);
  if (uid !== 0 || !(isFile && nlink === 1 || isDirectory && (mode! & 0o022) === 0)) return;
  for (const { name } of isDirectory ? Deno.readDirSync(path) : []) {
    chownTree(join(path, name), account);
  }
  fs.lchownSync(path, account.uid, account.gid);
}

/** After the switch, checks access now, so that a missing right fails the start and no request. */
export function checkAccess(
  { root, main, packageFile, startsWorkerProcesses }: RequiredPaths,
  { name }: Account,
): void {
  // Each access is really tried, because Deno's `fs.access` ignores groups and symlinks.
  function need(
    verb: string,
    path: string,
    advice: string,
    attempt = verb === "read" ? read : write,
  ): void {
    try {
      unlessMissing(() => attempt(path));
    } catch (error) {
      if (!(error instanceof Deno.errors.PermissionDenied)) throw error;
      throw new StartFault(`user: ${name} may not ${verb} ${path}; ${advice}`);
    }
  }
  need("read", root, "let it, or move the root");
  const data = dataFolder(root), advice = `run chown -R ${name} on ${data}`;
  need("write", data, advice);
  for (const entry of unlessMissing(() => [...Deno.readDirSync(data)]) ?? []) {
    need("write", join(data, entry.name), advice);
  }
  if (main.startsWith("file:")) need("read", fileURLToPath(main), "install dynserve where it may");
  if (packageFile) need("read", packageFile, "set DENO_DIR to a folder that it may read");
  if (startsWorkerProcesses) need("run", Deno.execPath(), "install Deno where it may", run);
}

function read(path: string): void {
  Deno.openSync(path).close();
}

/** In a folder only "permission denied" counts, as a full disk should not prevent the start. */
function write(path: string): void {
  if (!Deno.statSync(path).isDirectory) return Deno.openSync(path, { write: true }).close();
  try {
    Deno.removeSync(Deno.makeTempFileSync({ dir: path }));
  } catch (error) {
    if (error instanceof Deno.errors.PermissionDenied) throw error;
  }
}

function run(path: string): void {
  new Deno.Command(path, { args: ["--version"] }).outputSync();
}

/** A file in Deno's package cache. If the account can read one package, it can read them all. */
export function findPackageFile(): string | undefined {
  const url = import.meta.resolve("acorn");
  return url.startsWith("file:") ? fileURLToPath(url) : undefined;
}
