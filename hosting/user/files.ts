import fs from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { unlessMissing } from "../../engine/files/stat.ts";
import { dataFolder } from "../data-folder.ts";
import { StartFault } from "../fault.ts";
import { LOG_MODE } from "../log/file.ts";
import type { Account } from "./account.ts";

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
  // By trying: the runtime's `access` looks at modes alone, and knows no groups or links.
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
  if (runtime) need("run", Deno.execPath(), "install Deno where it may", run);
}

function read(path: string): void {
  Deno.openSync(path).close();
}

/** A full disk is no reason not to start, so in a folder only a refusal counts. */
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

/** A file of a package that loads on first use. They all lie together, so one stands for all. */
export function findPackageFile(): string | undefined {
  const url = import.meta.resolve("acorn");
  return url.startsWith("file:") ? fileURLToPath(url) : undefined;
}
