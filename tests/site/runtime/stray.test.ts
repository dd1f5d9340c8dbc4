import assert from "node:assert/strict";
import { answering, serveFiles } from "../support.ts";

/** Each way to reach the module `name`, as a statement that calls it `it`. */
const waysTo = (name: string, member: string) => [
  `import it from "node:${name}";`,
  `import * as it from "node:${name}";`,
  `import * as it from "${name}";`,
  `import { ${member} } from "node:${name}"; const it = { ${member} };`,
  `const it = await import("node:${name}");`,
  `const it = process.getBuiltinModule("${name}");`,
  `const it = (await import("node:module")).createRequire(import.meta.url)("${name}");`,
  `import * as it from "./node_modules/${name}-user/index.mjs";`,
];
const calling = (call: string, prelude = "") => `${prelude} export default () => { ${call}; };`;
const FAIL = `() => { throw new Error("late"); }`;

const EXITS = [
  ...["abort()", "exit(1)", `kill(Deno.pid, "SIGKILL")`].flatMap((call) =>
    waysTo("process", call.split("(")[0]).map((way) => calling(`it.${call}`, way))
  ),
  ...[
    "process.reallyExit(1)",
    "process.kill(process.pid)",
    "process.kill(String(process.pid), 9)",
    `process.kill(process.pid, "SIGUSR2")`,
    "Deno.kill(Deno.pid)",
    `Deno.kill(Deno.pid, "SIGABRT")`,
    "Deno.exit(1)",
    "close()",
    "setTimeout(process.abort)",
  ].map((call) => calling(call)),
];

const LATE_ERRORS = [
  ...["setTimeout", "setImmediate"].flatMap((name) =>
    waysTo("timers", name).map((way) => calling(`it.${name}(${FAIL})`, way))
  ),
  calling(
    `const t = it.setInterval(() => { it.clearInterval(t); (${FAIL})(); })`,
    `import * as it from "node:timers";`,
  ),
  calling(`it.setTimeout(1).then(${FAIL})`, `import * as it from "node:timers/promises";`),
  calling(`nextTick(${FAIL})`, `import { nextTick } from "node:process";`),
  calling(`readFile(import.meta.filename, ${FAIL})`, `import { readFile } from "node:fs";`),
  calling(`queueMicrotask(${FAIL})`),
  calling(`AbortSignal.timeout(1).onabort = ${FAIL}`),
];

const modules = (prefix: string, sources: string[]) =>
  Object.fromEntries(sources.map((source, i) => [`${prefix}${i}.mod.js`, source]));
const failing = (prefix: string, sources: string[]) =>
  Object.fromEntries(sources.map((_, i) => [`/${prefix}${i}`, 500]));

Deno.test("site code fails its own request, and never the server", async (t) => {
  await using site = await serveFiles({
    ...modules("exit", EXITS),
    ...modules("late", LATE_ERRORS),
    "node_modules/process-user/index.mjs": `export * from "process";`,
    "node_modules/timers-user/index.mjs": `export * from "node:timers";`,
    "usual.mod.js": `import process, { nextTick, pid } from "node:process";
      import { setTimeout } from "node:timers"; import { promisify } from "node:util";
      process.kill(pid, 0);
      await new Promise((heard) => {
        Deno.addSignalListener("SIGUSR2", heard);
        Deno.kill(pid, "SIGUSR2");
      });
      await promisify(setTimeout)(1);
      await new Promise((resolve) => nextTick(resolve));
      ${answering("`${setTimeout === globalThis.setTimeout} ${process === globalThis.process}`")}`,
  }, { permissions: ["-A"], args: ["--handlerTimeout=3000"] });

  await t.step("an error in a timer of any kind", async () => {
    await site.expect(failing("late", LATE_ERRORS));
    for (const i of LATE_ERRORS.keys()) await site.logged(new RegExp(`/late${i}: .*Error: late`));
  });

  await t.step("a call that would end the process", async () => {
    await site.expect(failing("exit", EXITS));
    for (const i of EXITS.keys()) await site.logged(new RegExp(`/exit${i}: .*may not stop`));
    assert.ok(site.running());
  });

  await t.step("all else works as usual", () => site.expect({ "/usual": "true true" }));
});
