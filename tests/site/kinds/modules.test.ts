import assert from "node:assert/strict";
import { answering, serveFiles } from "../support.ts";

const COUNTER = `let count = 0, loads, again;
  export const state = () => ({ loads, count });
  export function init(socket, url, get, opt, reset, past, imports) {
    loads = (past.mod?.state().loads ?? 0) + 1;
    again = reset;
    imports.logsole.log("init " + loads);
  }
  export default function (socket, url) {
    if (url.search) again();
    socket.close(loads + ":" + ++count);
  }
  export const dispose = () => console.log("disposed " + loads + ":" + count);`;

Deno.test("modules", async (t) => {
  await using site = await serveFiles({
    "config.json": '{ "default": { "dir": ".", "maxBody": 10 } }',
    "counter.mod.ts": COUNTER,
    "old.deno.ts": answering('"deno" as string'),
    "plain.mod.js": answering('"js"'),
    "first.mod.ts": `export const init = (socket) => socket.close("init"); ${answering('"later"')}`,
    "slow.mod.ts": `let inits = 0, ready = false;
      export async function init() {
        inits++;
        await new Promise((done) => setTimeout(done, 100));
        ready = true;
      }
      ${answering('inits + " " + ready')}`,
    "begun.mod.ts": `const { promise, resolve } = Promise.withResolvers();
      export async function init(socket) {
        socket.writeText("waited for ");
        socket.close(await promise);
      }
      export default (socket) => { resolve("the second"); socket.close("second"); };`,
    "retry.mod.ts": `let tries = 0;
      export function init() { if (++tries === 1) throw new Error("not yet"); }
      ${answering("String(tries)")}`,
    "data.mod.ts": answering("JSON.stringify(socket.client)"),
    "data.dyn.txt": "[${socket.client.data}]",
    "data.async.js": "socket.close(socket.client.data + await socket.text())",
    "stream.mod.ts": `export default async function (socket) {
      let size = 0;
      for await (const chunk of socket.body) size += chunk.length;
      socket.close(String(size));
    }`,
  });

  await t.step("every ending", () => site.expect({ "/old": "deno", "/plain": "js" }));

  await t.step("state, reset, past and dispose", async () => {
    await site.expect({ "/counter": "1:1", "/counter.mod.ts": "1:2", "/counter?reset": "1:3" });
    await site.expect({ "/counter": "2:1", "/counter/": "2:2" });
    await site.logged(/disposed 1:3/);
    await site.logged(/init 2/);
  });

  await t.step(
    "init may answer its request",
    () => site.expect({ "/first": "init", "/first?2": "later" }),
  );

  await t.step("requests wait for init", async () => {
    await Promise.all([1, 2, 3, 4].map(() => site.expect({ "/slow": "1 true" })));
  });

  await t.step("but not for one that has begun to answer", async () => {
    const first = await fetch(`${site.url}/begun`);
    await site.expect({ "/begun": "second" });
    assert.equal(await first.text(), "waited for the second");
  });

  await t.step(
    "a failed init is tried again",
    () => site.expect({ "/retry": 500, "/retry?2": "2", "/retry?3": "2" }),
  );

  await t.step("client.data", async () => {
    const post = { method: "POST", body: "é=1" };
    const client = JSON.parse((await site.request("/data.mod.ts?a", post)).text);
    assert.deepEqual([client.method, client.path, client.data], ["POST", "/data.mod.ts?a", "é=1"]);
    await site.expect({ "/data.txt": "[é=1]", "/data.async.js": "é=1é=1" }, post);
    await site.expect({ "/data.txt": "[]" });
  });

  await t.step("maxBody limits what is read whole, and not what is streamed", async () => {
    for (const headers of [{}, { "transfer-encoding": "chunked" }] as Record<string, string>[]) {
      const post = (size: number) => ({ method: "POST", headers, body: "x".repeat(size) });
      await site.expect({ "/data.txt": "[xxxxxxxxxx]" }, post(10));
      await site.expect({ "/data.txt": 413, "/data.mod.ts": 413, "/data.async.js": 413 }, post(11));
      await site.expect({ "/stream": "300000" }, post(300_000));
    }
  });

  await t.step("dispose is called when the server stops", async () => {
    site.process.kill("SIGTERM");
    assert.equal((await site.exited).code, 0);
    assert.deepEqual(site.output().match(/disposed .*/g), ["disposed 1:3", "disposed 2:2"]);
  });
});

Deno.test("a handler gets its URL however it takes its arguments", async () => {
  const handlers = [
    "(s, url) => s.close(url.search)",
    "(s, url = {}) => s.close(url.search)",
    "(...all) => all[0].close(all[1].search)",
    "function (s) { s.close(arguments[1].search); }",
    "((s, url) => s.close(url.search)).bind(null)",
    "new Proxy((s) => {}, { apply: (_, __, [s, url]) => s.close(url.search) })",
  ];
  await using site = await serveFiles(
    Object.fromEntries(handlers.map((code, i) => [`h${i}.mod.ts`, `export default ${code};`])),
  );
  await site.expect(Object.fromEntries(handlers.map((_, i) => [`/h${i}?q`, "?q"])));
});
