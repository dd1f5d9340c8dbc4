#!/usr/bin/env node
// The `dynserve` command and `deno task start`: runs the server with its own deno.json and the
// package versions of its deno.lock, whatever the working directory holds.
import { spawn } from "node:child_process";
import fs from "node:fs";
import { createRequire } from "node:module";
import { constants, tmpdir } from "node:os";
import { dirname, join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"];

function fail(message) {
  console.error(`dynserve: ${message}`);
  process.exit(1);
}

function own(name) {
  return fileURLToPath(new URL(`../${name}`, import.meta.url));
}

/**
 * The path of the Deno binary, since the `deno` package's own command passes on no signals. That
 * package is an optional dependency, because Deno would fetch a regular one for every checkout.
 */
function findDeno() {
  try {
    return createRequire(import.meta.url)("deno/install_api.cjs").runInstall();
  } catch (error) {
    const [cause] = error.message.split("\n");
    fail(`Cannot find the Deno of this package; install it with --include=optional (${cause})`);
  }
}

/**
 * The flags that pin package versions. Deno adds the packages that sites import to its lock file,
 * so it gets a temporary copy. hosting/workers/lock-file.ts does the same for worker processes.
 */
function pinVersions(lock) {
  // Without the second flag, Deno fetches every package of the lock file at the start.
  const flags = (path) => [`--lock=${path}`, "--unstable-npm-lazy-caching"];
  try {
    const folder = fs.mkdtempSync(join(tmpdir(), "dynserve-lock-"));
    process.on("exit", () => fs.rmSync(folder, { recursive: true, force: true }));
    fs.copyFileSync(lock, join(folder, "deno.lock"));
    return flags(join(folder, "deno.lock"));
  } catch (error) {
    // A read-only system has no temporary folder, but there the original cannot be changed either.
    if (!isWritable(dirname(lock))) return flags(lock);
    console.error(`dynserve: Indirect packages are not pinned; check TMPDIR (${error.message})`);
    return [];
  }
}

function isWritable(folder) {
  try {
    fs.accessSync(folder, fs.constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

const inCheckout = "Deno" in globalThis && fs.existsSync(own("main.ts"));
// main.ts checks this too, but only after Deno has fetched its packages.
if (inCheckout) (await import("../cli/deno-version.ts")).requireDenoVersion();
const [deno, main] = inCheckout
  ? [Deno.execPath(), own("main.ts")]
  : [findDeno(), own("dist/main.js")];
if (!fs.existsSync(main)) fail(`${main} is not built yet: run "npm run prepare"`);
const [config, lock] = ["deno.json", "deno.lock"].map((name) => join(dirname(main), name));
const flags = ["-A", "--config", config, ...pinVersions(lock)];

// Listen before the spawn, or a signal could end this process and leave the server running. On
// Windows the server gets Ctrl-C itself, and `kill` would end it abruptly. `server.kill` is not
// used, because Deno would then report the signal in place of the server's exit code.
for (const signal of SIGNALS) {
  process.on(signal, () => process.platform === "win32" || process.kill(server.pid, signal));
}

const server = spawn(deno, ["run", ...flags, main, ...process.argv.slice(2)], {
  stdio: "inherit",
  env: { DENO_NO_UPDATE_CHECK: "1", ...process.env },
});
server.on("error", (error) => fail(`Cannot run ${deno}: ${error.message}`));
server.on("exit", (code, signal) => process.exit(code ?? 128 + constants.signals[signal]));
