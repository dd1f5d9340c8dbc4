import assert from "node:assert/strict";
import { run } from "./support.ts";

/** The names of the internals that are in use, and of those that are not. */
async function internals(value: string, permissions?: string[]) {
  const report = await run<Record<string, boolean>>("internals-in-use.ts", value, permissions);
  const names = Object.keys(report);
  assert(names.length > 0);
  return { on: names.filter((name) => report[name]), off: names.filter((name) => !report[name]) };
}

Deno.test("every internal works on this Deno, so that no slower fallback is in use", async () => {
  assert.deepEqual((await internals("")).off, []);
});

Deno.test("the switch turns every internal off", async () => {
  assert.deepEqual((await internals("1")).on, []);
});

Deno.test("without the permission to read it, the switch counts as unset", async () => {
  assert.deepEqual((await internals("1", ["--allow-read", "--allow-net"])).off, []);
});
