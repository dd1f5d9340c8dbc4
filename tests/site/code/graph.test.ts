import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { writeFiles } from "../../support/site.ts";
import { answering, counting, lib, scratch, serveFiles, showing } from "./support.ts";

/** A WebAssembly module whose function `f` returns a number below 64. */
const wasm = (n: number) =>
  Uint8Array.fromHex(
    `0061736d010000000105016000017f03020100070501016600000a06010400` +
      `41${n.toString(16).padStart(2, "0")}0b`,
  );
const turn = (value: string) => `import "./ring.ts"; ${lib(value)}`;

Deno.test("an edit reloads its dependants and no others", async (t) => {
  using outside = scratch();
  writeFiles(outside.path, { "far.ts": lib("old") });
  await using site = await serveFiles({
    "config.json": '{ "default": { "dir": "." } }',
    "bystander.mod.ts": counting("./shared.ts"),
    "shared.ts": `${lib("same")} let n = 0; export const next = () => ++n;`,
    "direct.mod.ts": showing("./lib.ts"),
    "lib.ts": lib("old"),
    "deep.mod.ts": showing("./a/one.ts"),
    "a/one.ts": 'export * from "./b/two.js";',
    "a/b/two.js": 'export * from "../three.ts?query";',
    "a/three.ts": lib("old"),
    "lazy.mod.ts": `export default async (s) => s.close((await import("./late" + ".ts")).value);`,
    "page.dyn": '${(await import("./via.ts")).value}',
    "script.async.js": 'socket.close((await import("./via.ts")).value)',
    "via.ts": 'export * from "./late.ts";',
    "late.ts": lib("old"),
    "cycle.mod.ts": showing("./ring.ts"),
    "ring.ts": 'import "./cycle.mod.ts"; export * from "./turn.ts";',
    "turn.ts": turn("old"),
    "json.mod.ts": `import data from "./d.json" with { type: "json" }; ${answering("data.v")}`,
    "d.json": '{"v":"old"}',
    "wasm.mod.ts": `import { f } from "./f.wasm"; ${answering("String(f())")}`,
    "f.wasm": wasm(1),
    "above.mod.ts": showing("../above.ts"),
    "../above.ts": lib("old"),
    "far.mod.ts": showing(pathToFileURL(`${outside.path}/far.ts`).href),
    "left.mod.ts": `import { next } from "./shared.ts"; ${answering('"left " + next()')}`,
    "right.mod.ts": `import { next } from "./a/../shared.ts"; ${answering('"right " + next()')}`,
    "middle.dyn": '${(await import("./shared.ts")).next()}',
  });
  let visits = 0;
  const undisturbed = () => site.expect({ "/bystander": `same ${++visits}` });
  await undisturbed();

  const edits: [string, string[], (value: string) => void][] = [
    ["only lib.ts", ["/direct"], (v) => site.save({ "lib.ts": lib(v) })],
    ["three imports down", ["/deep"], (v) => site.save({ "a/three.ts": lib(v) })],
    ["dynamic imports", ["/lazy", "/page", "/script"], (v) => site.save({ "late.ts": lib(v) })],
    ["a cycle", ["/cycle"], (v) => site.save({ "turn.ts": turn(v) })],
    ["JSON", ["/json"], (v) => site.save({ "d.json": JSON.stringify({ v }) })],
    ["outside the site", ["/above"], (v) => site.save({ "../above.ts": lib(v) })],
    ["outside the root", ["/far"], (v) => writeFiles(outside.path, { "far.ts": lib(v) })],
  ];
  for (const [name, targets, edit] of edits) {
    await t.step(name, async () => {
      for (const target of targets) await site.expect({ [target]: "old" });
      for (const value of ["new", "end"]) {
        edit(value);
        for (const target of targets) await site.becomes(target, value);
      }
      await undisturbed();
    });
  }

  await t.step("WebAssembly", async () => {
    await site.expect({ "/wasm": "1" });
    site.save({ "f.wasm": wasm(2) });
    await site.becomes("/wasm", "2");
  });

  await t.step("a shared helper stays one instance", async () => {
    await site.expect({ "/left": "left 1", "/right": "right 2", "/middle": "3" });
    site.save({ "left.mod.ts": `import "./shared.ts"; ${answering('"edited"')}` });
    await site.becomes("/left", "edited");
    const before = Number((await site.request("/middle")).text);
    assert.ok(before > 3);
    await site.expect({ "/right": `right ${before + 1}` });
  });

  await t.step("chmod and config edits keep state", async () => {
    for (const name of ["bystander.mod.ts", "shared.ts", "."]) {
      Deno.chmodSync(site.path(name), 0o700);
    }
    site.save({ "config.json": '{ "default": { "dir": ".", "headers": { "x-new": "1" } } }' });
    await site.logged(/Reloaded .*config\.json/);
    await undisturbed();
  });

  await t.step("a faulty config is logged without a request", async () => {
    site.save({ "config.json": '{\n"default": {\n"dir" }' });
    await site.logged(/config\.json:3: .*last good config/);
    await undisturbed();
  });
});
