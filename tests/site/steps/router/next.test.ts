import assert from "node:assert/strict";
import { FLOOD } from "../../../engine/support.ts";
import { startSite } from "../../../support/site.ts";
import { sleep, until } from "../../../support/wait.ts";
import { CARRIERS, dial, frame, TEXT } from "../../../engine/websocket/support.ts";
import { readUntil, routed } from "../../../engine/web/support.ts";

const ROUTER = `
const ways = {
  path: (request, next) => next("/page"),
  bad: (request, next) => next("page"),
  outside: (request, next) => next(new Request(new URL("/other/page", request.url))),
  other: (request, next) => next(new Request(request.url, { method: "PUT", body: "other" })),
  copy: (request, next) => next(new Request(request, { headers: { "x-user": "copy" } })),
  peek: async (request, next) => (await request.text(), next()),
  clone: async (request, next) => (await request.clone().text(), next()),
  header: (request, next) => (request.headers.set("x-user", "set"), next()),
  own: async (request, next) => (await next(), new Response("own " + (await request.text()).length)),
  upper: async (request, next) => {
    const response = await next();
    return new Response((await response.text()).toUpperCase(), response);
  },
  async pass(request, next) {
    const response = await next();
    response.headers.set("x-seen", response.status);
    response.headers.delete("x-dropped");
    return response;
  },
};
export default { fetch: (request, { next }) => ways[request.headers.get("x-way") ?? "pass"](request, next) };`;

const files = {
  "config.json": routed({
    headers: { "x-site": "1", "x-dropped": "1", "set-cookie": "s=1" },
    cors: { origins: ["http://a.test"] },
  }, "127.0.0.1/app"),
  "http/site/router.mod.ts": ROUTER,
  "http/site/a.txt": "0123456789",
  "http/site/page.dyn.html": "page${url.search}",
  "http/site/errors/404.dyn.html": "none",
  "http/site/broken.mod.ts": `export default () => { throw new Error("inner broke"); }`,
  "http/site/deny.mod.ts": `export default (socket) => socket.deny()`,
  "http/site/cut.mod.ts":
    `export default async (socket) => { await socket.writeText("a"); throw new Error("late"); }`,
  "http/site/echo.mod.ts": `export default (socket) => {
    const { method, data, headers } = socket.client;
    socket.close([method, data, headers["x-user"]].join(" ").trim());
  }`,
  "http/site/flood.mod.ts": `
    let sent = 0, running = 0;
    export default async (socket, url) => {
      if (url.search) return socket.close(JSON.stringify({ sent, running }));
      running++;
      for (; !socket.signal.aborted; sent += 65536) await socket.writeBuffer(new Uint8Array(65536));
      running--;
    }`,
  "http/site/events.mod.ts": `export default (socket) => socket.sse().send("first")`,
  "http/site/old.mod.ts": `export default async (socket) => {
    const ws = await socket.websocket();
    ws.on("message", (text) => ws.send(text));
  }`,
  "http/site/new.mod.ts": `export function GET(request) {
    const { socket, response } = Deno.upgradeWebSocket(request);
    socket.onmessage = ({ data }) => {
      if (data === "throw") throw new Error("listener broke");
      socket.send(data);
    };
    return response;
  }`,
};

Deno.test("next() in a web-style router", async (t) => {
  await using site = await startSite({ files });
  const ask = (path: string, way = "pass", body?: string) =>
    site.request(`/app${path}`, { method: body ? "POST" : "GET", headers: { "x-way": way }, body });

  await t.step("gives files and error pages, with the site's headers once", async () => {
    const cases = [["/a.txt", 200], ["/page", 200], ["/nothing", 404], ["/broken", 500]] as const;
    for (const [path, status] of cases) {
      const { headers, ...answer } = await ask(path);
      assert.deepEqual(
        [answer.status, headers["x-seen"], headers["x-site"], headers["x-dropped"]],
        [status, String(status), "1", undefined],
      );
      assert.deepEqual(headers["set-cookie"], ["s=1"]);
      assert.equal(headers.vary!.match(/Origin/g)!.length, 1);
      assert.equal(headers["content-length"], String(answer.bytes.length));
    }
    assert.equal((await ask("/nothing")).text, "none");
    await site.logged(/broken\.mod\.ts:1: Error: inner broke/);
  });

  await t.step("keeps HEAD, ranges and conditions", async () => {
    const { headers } = await site.request("/app/a.txt", { method: "HEAD" });
    assert.equal(headers["content-length"], "10");
    assert.equal(
      (await site.request("/app/a.txt", { headers: { range: "bytes=1-2" } })).text,
      "12",
    );
    const again = await site.request("/app/a.txt", { headers: { "if-none-match": headers.etag! } });
    assert.equal(again.status, 304);
  });

  await t.step("rewrites", async () => {
    assert.equal((await ask("/x?q", "path")).text, "page?q");
    assert.equal((await ask("/page", "upper")).text, "PAGE");
    assert.equal((await ask("/x", "outside")).status, 404);
    assert.equal((await ask("/x", "bad")).status, 500);
    await site.logged(/next takes a Request, or a path/);
  });

  await t.step("passes the body on, or leaves it to the router", async () => {
    const body = "x".repeat(200_000);
    for (const way of ["pass", "peek", "clone"]) {
      assert.equal((await ask("/echo", way, body)).text, `POST ${body}`, way);
    }
    assert.equal((await ask("/echo", "copy", "a")).text, "POST a copy");
    assert.equal((await ask("/echo", "header", "a")).text, "POST a set");
    assert.equal((await ask("/echo", "other", "a")).text, "PUT other");
    assert.equal((await ask("/nothing", "own", body)).text, "own 200000");
  });

  await t.step("a denied or cut answer is cut for the client, and logged once", async () => {
    await assert.rejects(ask("/deny"));
    await assert.rejects(ask("/cut"));
    await site.logged(/Error: late/);
    assert.doesNotMatch(site.output(), /was cut short|AbortError/);
  });

  await t.step("a writer waits for the client, and stops when nobody reads", async () => {
    const state = async () => JSON.parse((await ask("/flood?state")).text);
    const response = await fetch(`${site.url}/app/flood`);
    let before = -1, sent = 0;
    for (; before !== sent && sent < FLOOD; await sleep(100)) {
      [before, sent] = [sent, (await state()).sent];
    }
    assert(sent < FLOOD);
    await response.body!.cancel();
    assert.equal((await ask("/flood", "own")).text, "own 0");
    await until(async () => (await state()).running === 0);
  });

  await t.step("WebSockets of both styles open behind it", async () => {
    for (const name of ["old", "new"]) {
      const client = new WebSocket(`ws://127.0.0.1:${site.port}/app/${name}`);
      client.onopen = () => client.send(name);
      assert.equal(
        await new Promise((heard) => client.onmessage = ({ data }) => heard(data)),
        name,
      );
      if (name === "new") client.send("throw");
      else client.close(4000);
      const code = await new Promise((closed) => client.onclose = ({ code }) => closed(code));
      assert.equal(code, name === "new" ? 1011 : 4000);
    }
    await site.logged(/new\.mod\.ts:4: Error: listener broke/);
  });

  await t.step("an event stream flows, and ends in order when the server stops", async () => {
    const response = await fetch(`${site.url}/app/events`);
    await readUntil(response, "data: first");
    site.process.kill("SIGTERM");
    assert.deepEqual(await Array.fromAsync(response.body!), []);
    assert.equal((await site.exited).code, 0);
  });
});

Deno.test("a WebSocket opens behind next() over HTTP/2", async () => {
  await using site = await startSite({
    files: { ...files, "config.json": routed(), "http/site/index.link": "new.mod.ts" },
  });
  for (const carrier of CARRIERS.filter(({ secure }) => !secure)) {
    const peer = await dial(site.port, carrier, {}, frame(TEXT, "hi"));
    await peer.expect(TEXT, "hi");
    peer.dispose();
  }
});
