#!/usr/bin/env node
// The `dynserve` command: runs the server with its own deno.json and deno.lock, whatever the
// working directory holds. `deno install` of main.ts itself would leave the lock behind.
import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { constants } from "node:os";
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
 * The binary itself, since the `deno` package's own command passes on no signals. That package is
 * an optional dependency because Deno would fetch a plain one into every checkout.
 */
function findDeno() {
  try {
    return createRequire(import.meta.url)("deno/install_api.cjs").runInstall();
  } catch (error) {
    const [cause] = error.message.split("\n");
    fail(`Cannot find the Deno of this package; install it with --include=optional (${cause})`);
  }
}

const inCheckout = "Deno" in globalThis && existsSync(own("main.ts"));
const [deno, config, main] = inCheckout
  ? [Deno.execPath(), own("deno.json"), own("main.ts")]
  : [findDeno(), own("dist/deno.json"), own("dist/main.js")];
if (!existsSync(main)) fail(`${main} is not built yet: run "npm run prepare"`);

// Before the start, or a signal could end this process and leave the server running. Windows
// sends Ctrl-C to the server too, and `kill` there would not let it finish. After `server.kill`,
// Deno reports that signal in place of the exit code.
for (const signal of SIGNALS) {
  process.on(signal, () => process.platform === "win32" || process.kill(server.pid, signal));
}

const server = spawn(deno, ["run", "-A", "--config", config, main, ...process.argv.slice(2)], {
  stdio: "inherit",
  env: { DENO_NO_UPDATE_CHECK: "1", ...process.env },
});
server.on("error", (error) => fail(`Cannot run ${deno}: ${error.message}`));
server.on("exit", (code, signal) => process.exit(code ?? 128 + constants.signals[signal]));
