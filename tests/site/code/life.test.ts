import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { until } from "../../support/wait.ts";
import { answering, counting, lib, saveByRename, serveFiles, showing } from "./support.ts";

Deno.test("the life of a version", async (t) => {
  await using site = await serveFiles({
    "gate.ts": "export const gate = Promise.withResolvers();",
    "open.mod.ts": `import { gate } from "./gate.ts"; ${answering('(gate.resolve(), "open")')}`,
    "lib.ts": lib("old"),
    "app.mod.ts": `import { gate } from "./gate.ts"; import { value } from "./lib.ts";
      export default async function (socket, url) {
        const ws = await socket.websocket();
        if (ws) return ws.on("message", () => ws.sendText(value));
        if (!url.search) return socket.close(value);
        socket.writeText(value);
        await gate.promise;
        socket.close(" " + (await import("./lib.ts")).value);
      }`,
  });

  await t.step("running requests and WebSockets finish on their version", async () => {
    const running = await fetch(`${site.url}/app?wait`);
    const ws = new WebSocket(`ws://127.0.0.1:${site.port}/app`);
    await new Promise((resolve) => ws.onopen = resolve);
    site.save({ "lib.ts": lib("new") });
    await site.becomes("/app", "new");
    await site.expect({ "/open": "open" });
    assert.equal(await running.text(), "old old");
    ws.send("which?");
    assert.equal(await new Promise((resolve) => ws.onmessage = (e) => resolve(e.data)), "old");
    ws.close();
    await new Promise((resolve) => ws.onclose = resolve);
  });

  const heir = (name: string, init = "") =>
    `console.log("load ${name}"); export let line;
    export function init(socket, url, get, opt, reset, past) {
      ${init}; line = (past.mod?.line ?? "") + "${name}";
    }
    export async function dispose() {
      await new Promise((done) => setTimeout(done, 20));
      console.log("dispose ${name}");
    }
    ${answering("line")}`;
  const save = (source: string) => saveByRename(site.path("heir.mod.ts"), source);

  await t.step("past outlives broken versions, and each is disposed once, in turn", async () => {
    const saves = [[heir("a"), "a"], ["=", 500], [heir("b"), "ab"], [heir("x", "throw 1"), 500]];
    for (const [source, expected] of [...saves, [heir("c"), "abc"]]) {
      save(source as string);
      await site.becomes("/heir", expected);
    }
    Deno.removeSync(site.path("heir.mod.ts"));
    await site.logged(/dispose c/);
    save(heir("d"));
    await site.becomes("/heir", "abcd");
    await site.logged(/load d/);
    const turns = [..."abxc"].flatMap((name) => [`load ${name}`, `dispose ${name}`]);
    assert.deepEqual(site.output().match(/^(load|dispose) \w$/gm), [...turns, "load d"]);
  });

  await t.step("a save during a slow load waits its turn", async () => {
    save(`${heir("e")} await new Promise((done) => setTimeout(done, 200));`);
    const slow = site.becomes("/heir", "abcde");
    await site.logged(/load e/);
    save(heir("f"));
    await Promise.all([slow, site.becomes("/heir", "abcdef")]);
    await site.logged(/dispose e\n[^]*load f/);
  });
});

Deno.test("broken saves", async (t) => {
  await using site = await serveFiles({ "x": "" });
  const json = `import value from "./lib.json" with { type: "json" }; ${answering("value")}`;
  const utf16 = (text: string) => new Uint8Array(Buffer.from(text, "utf16le"));
  const cases: Record<string, [string, string | Uint8Array | undefined, RegExp]> = {
    syntax: ["app.mod.ts", "\n\nconst = ;", /app\.mod\.ts:3: SyntaxError/],
    helper: ["lib.ts", "\nexport const value = ;", /lib\.ts:2: SyntaxError/],
    throws: ["lib.ts", `${lib("")}\ntype A = 1;\nthrow Error("no");`, /lib\.ts:3: Error: no/],
    unexported: ["lib.ts", "export {};", /app\.mod\.ts:1: SyntaxError.*'value'/],
    missing: ["lib.ts", undefined, /app\.mod\.ts:1: .*not found.*lib\.ts"/],
    json: ["lib.json", '{\n"a": 1,\n"b": }', /lib\.json:3: /],
    crlf: ["lib.ts", "\uFEFF\r\n\r\nexport const value = ;", /lib\.ts:3: SyntaxError/],
    utf16: ["lib.ts", utf16(lib("")), /lib\.ts:1: .*UTF-16; save it as UTF-8/],
  };
  for (const [name, [file, broken, logged]] of Object.entries(cases)) {
    await t.step(name, async () => {
      const good = (value: string) => ({
        [`${name}/lib.ts`]: lib(value),
        [`${name}/lib.json`]: `"${value}"`,
        [`${name}/app.mod.ts`]: name === "json" ? json : showing("./lib.ts"),
      });
      site.save(good("unseen"));
      for (const value of ["mended", "again"]) {
        if (broken === undefined) Deno.removeSync(site.path(`${name}/${file}`));
        else site.save({ [`${name}/${file}`]: broken });
        await site.becomes(`/${name}/app`, 500);
        await site.logged(new RegExp(`/${name}/${logged.source}`));
        site.save({ [`${name}/${file}`]: good(value)[`${name}/${file}`] });
        await site.becomes(`/${name}/app`, file === "app.mod.ts" ? "unseen" : value);
      }
    });
  }

  await t.step("a helper is mended, or dropped, below a template", async () => {
    const page = '${(await import("./via.ts")).value}', via = 'export * from "./lib.ts";';
    for (const mended of ["lib", "via"]) {
      site.save({ [`${mended}/page.dyn`]: page, [`${mended}/via.ts`]: via });
      site.save({ [`${mended}/lib.ts`]: "\n=" });
      await site.becomes(`/${mended}/page`, 500);
      await site.logged(new RegExp(`/${mended}/lib\\.ts:2: SyntaxError`));
      site.save({ [`${mended}/${mended}.ts`]: lib("mended") });
      await site.becomes(`/${mended}/page`, "mended");
    }
  });

  await t.step("a missing folder outside the site appears", async () => {
    site.save({ "early.mod.ts": showing("../shared/deep/lib.ts") });
    await site.becomes("/early", 500);
    site.save({ "../shared/deep/lib.ts": lib("there") });
    await site.becomes("/early", "there");
  });

  await t.step("a byte-order mark, CRLF and marked UTF-16 load", async () => {
    const source = `\uFEFFconst a: string = "é";\r\n${answering("a")}\r\n`;
    site.save({ "bom.mod.ts": source, "wide.mod.ts": utf16(source) });
    await site.becomes("/bom", "é");
    await site.becomes("/wide", "é");
  });

  await t.step("a helper that threw is tried again, and a sound one is kept", async () => {
    site.save({
      "sound.ts": `export const value = "sound";`,
      "sound.mod.ts": counting("./sound.ts"),
      "db.ts": `import "./sound.ts"; if (!globalThis.tried) throw globalThis.tried = Error("down");
        ${lib("up")}`,
      "db.mod.ts": showing("./db.ts"),
    });
    await site.becomes("/sound", "sound 1");
    await until(async () => (await site.request("/db")).status === 500);
    await site.becomes("/db", "up");
    await site.expect({ "/sound": "sound 2" });
  });
});
