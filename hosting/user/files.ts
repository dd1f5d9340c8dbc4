import fs from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { unlessMissing } from "../../engine/files/facts.ts";
import { dataFolder } from "../data-folder.ts";
import { StartFault } from "../fault.ts";
import { LOG_MODE } from "../log/file.ts";
import type { Account } from "./account.ts";

const { R_OK, W_OK, X_OK } = fs.constants;

/** What the server needs once it is no longer root. */
export interface Needs {
  root: string;
  logcatfile: string | undefined;
  /** The URL of the main module. */
  main: string;
  /** A file of one of its packages. */
  packageFile: string | undefined;
  /** Whether it will start the runtime again. */
  runtime: boolean;
}

/**
 * As root, gives the account what the server writes. No link is followed, and no folder entered
 * that the account can already write: either would let it have any other file handed over.
 */
export function handOver({ root, logcatfile }: Needs, account: Account): void {
  const data = dataFolder(root);
  Deno.mkdirSync(data, { recursive: true, mode: 0o700 });
  give(data, account);
  if (logcatfile === undefined) return;
  const folder = dirname(logcatfile);
  if (!unlessMissing(() => Deno.lstatSync(folder))) {
    Deno.mkdirSync(folder, { recursive: true });
    fs.lchownSync(folder, account.uid, account.gid);
  }
  const found = unlessMissing(() => Deno.lstatSync(logcatfile));
  if (found) return found.isFile ? give(logcatfile, account) : undefined;
  const fd = fs.openSync(logcatfile, "wx", LOG_MODE);
  fs.fchownSync(fd, account.uid, account.gid);
  fs.closeSync(fd);
}

function give(path: string, account: Account): void {
  const { uid, mode, nlink, isFile, isDirectory } = Deno.lstatSync(path);
  if (uid !== 0 || !(isFile && nlink === 1 || isDirectory && (mode! & 0o022) === 0)) return;
  for (const { name } of isDirectory ? Deno.readDirSync(path) : []) give(join(path, name), account);
  fs.lchownSync(path, account.uid, account.gid);
}

/** As the account, finds now what would otherwise fail at some later request. */
export function checkAccess({ root, main, packageFile, runtime }: Needs, { name }: Account): void {
  function need(path: string, mode: number, advice: string): void {
    try {
      fs.accessSync(path, mode);
    } catch (error) {
      if (!(error instanceof Error && "code" in error)) throw error;
      if (error.code === "ENOENT") return;
      const verb = mode & W_OK ? "write" : mode & R_OK ? "read" : "run";
      throw new StartFault(`user: ${name} may not ${verb} ${path}; ${advice}`);
    }
  }
  need(root, R_OK | X_OK, "let it, or move the root");
  const data = dataFolder(root), advice = `run chown -R ${name} on ${data}`;
  need(data, R_OK | W_OK | X_OK, advice);
  for (const entry of unlessMissing(() => [...Deno.readDirSync(data)]) ?? []) {
    need(join(data, entry.name), R_OK | W_OK, advice);
  }
  if (main.startsWith("file:")) need(fileURLToPath(main), R_OK, "install dynserve where it may");
  if (packageFile) need(packageFile, R_OK, "set DENO_DIR to a folder that it may read");
  if (runtime) need(Deno.execPath(), X_OK, "install Deno where it may");
}

/** A file of a package that loads on first use. They all lie together, so one stands for all. */
export function findPackageFile(): string | undefined {
  const url = import.meta.resolve("acorn");
  return url.startsWith("file:") ? fileURLToPath(url) : undefined;
}
