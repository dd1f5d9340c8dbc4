import assert from "node:assert/strict";
import { answering, onHost, serveFiles } from "../support.ts";

const BOOM = 'new Error("boom")';
const handler = (body: string) => `export default function (socket) {\n${body}\n}`;
/** Each has its fault on line 2. */
const FAULTS = {
  "throws.mod.ts": handler(`throw ${BOOM};`),
  "typed.mod.ts": `interface A { a: 1 }\nexport default (_: A) => { throw ${BOOM}; };`,
  "rejects.mod.ts": handler(`return Promise.resolve().then(() => { throw ${BOOM}; });`),
  "strays.mod.ts": handler(
    `new Promise((done) => setTimeout(done, 5)).then(() => { throw ${BOOM}; });`,
  ),
  "timer.mod.ts": handler(`setTimeout(() => { throw ${BOOM}; }, 5);`),
  "microtask.mod.ts": handler(`queueMicrotask(() => { throw ${BOOM}; });`),
  "header.mod.ts": handler('socket.setHeader("a", "b\\r\\nc: d");'),
  "loading.mod.ts": `\nthrow ${BOOM};`,
  "syntax.mod.ts": handler("const = 1;"),
  "import.mod.ts": '\nimport "./missing.ts";',
  "throws.async.js": `\nthrow ${BOOM};`,
  "timer.async.js": `\nsetTimeout(() => { throw ${BOOM}; });`,
  "syntax.async.js": "\nconst = 1;",
  "throws.dyn.html": "<p>\r\n${missing}",
  "syntax.dyn.html": "<p>\n${1 +}",
  "open.dyn.html": "<p>\n${1",
  "a (b) 5% é#.dyn.html": "<p>\n${missing}",
  "a (b) 5% é#.mod.ts": handler(`throw ${BOOM};`),
  "c (d) 5% é#.mod.ts": handler("const = 1;"),
};
const PAGES = {
  "404.html": "page",
  "404.dyn.html": "${'page'}",
  "404.mod.ts": answering('"page"'),
  "404.async.js": 'socket.close("page")',
  "404.link": "../page.html",
};

Deno.test("faults and error pages", async (t) => {
  const kinds = Object.entries(PAGES);
  await using site = await serveFiles({
    "config.json": JSON.stringify({
      default: { dir: "." },
      "*.test": { dir: "$1", headers: { "X-Site": "yes" } },
      "moved.test": { dir: "own", errors: "oops" },
    }),
    ...FAULTS,
    ...Object.fromEntries(kinds.flatMap(([name, source], i) => [
      [`kind${i}/errors/${name}`, source],
      [`kind${i}/page.html`, "page"],
    ])),
    "ok.txt": "ok",
    "nothing.mod.ts": "export const a = 1;",
    "value.mod.ts": handler("throw null;"),
    "uses.mod.ts": 'export { default } from "./lib.ts";',
    "lib.ts": handler(`throw ${BOOM};`),
    "midway.mod.ts": handler(`return socket.writeText("a").then(() => { throw ${BOOM}; });`),
    "after.mod.ts": handler(`socket.close("done"); setTimeout(() => { throw ${BOOM}; });`),
    "own/fails.mod.ts": handler(`socket.setHeader("Set-Cookie", "a=b"); throw ${BOOM};`),
    "own/a.txt": "a",
    "own/errors/500.dyn.txt": "${opt.err.message} at ${opt.get}",
    "own/errors/405.html": "not that way",
    "own/errors/404.dyn.html": "\n${broken}",
    "own/oops/404.txt": "moved",
  });

  for (const name of Object.keys(FAULTS)) {
    await t.step(`${name} gives 500, and its line to the log only`, async () => {
      const { status, text } = await site.request(`/${encodeURIComponent(name)}`);
      assert.equal(status, 500);
      assert.doesNotMatch(text, /boom|missing|\.ts|\.js|\.dyn|file:|dynserve-/);
      await site.logged(new RegExp(`${RegExp.escape(site.path(name))}:2: `));
    });
  }

  await t.step("faults elsewhere", async () => {
    await site.expect({ "/uses": 500, "/nothing": 500, "/value": 500, "/after": "done" });
    await assert.rejects(site.request("/midway"));
    await site.logged(/lib\.ts:2: Error: boom/);
    await site.logged(/nothing\.mod\.ts: .*no default/);
    await site.logged(/value\.mod\.ts: Threw null/);
    await site.logged(/after\.mod\.ts:2: /);
    await site.logged(/midway\.mod\.ts:2: /);
    await site.expect({ "/ok.txt": "ok" });
  });

  await t.step("an error page of any kind keeps its status", async () => {
    for (const [i, [name]] of kinds.entries()) {
      const asked = { host: `kind${i}.test`, range: "bytes=0-1", "if-none-match": "*" };
      for (const method of ["GET", "POST"]) {
        const { status, text, headers } = await site.request("/none", { method, headers: asked });
        assert.deepEqual([status, text, headers["x-site"]], [404, "page", "yes"], name);
        assert.equal(headers["content-type"], "text/html; charset=utf-8");
      }
    }
    assert.equal((await site.request("/none", onHost("moved.test"))).text, "moved");
  });

  await t.step("it gets opt.get and opt.err, and none of the failed answer", async () => {
    const { status, text, headers } = await site.request("/fails", onHost("own.test"));
    assert.deepEqual([status, text], [500, `boom at ${site.path("own/fails")}`]);
    assert.equal(headers["set-cookie"], undefined);
  });

  await t.step("it keeps the headers that its status needs", async () => {
    const { text, headers } = await site.request("/a.txt", {
      method: "PUT",
      ...onHost("own.test"),
    });
    assert.deepEqual([text, headers.allow], ["not that way", "GET, HEAD, OPTIONS"]);
  });

  await t.step("one that fails gives way to the built-in page", async () => {
    const { status, text } = await site.request("/%3Cscript%3E", onHost("own.test"));
    assert.equal(status, 404);
    assert.match(text, /<title>404 Not Found/);
    assert.doesNotMatch(text, /script|broken/);
    await site.logged(/404\.dyn\.html:2: ReferenceError/);
  });
});
