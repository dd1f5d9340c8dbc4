import assert from "node:assert/strict";
import { once } from "node:events";
import { WebSocket as Client } from "ws";
// The site's server loads this, and should find it in the cache.
import "hono";
import { startSite } from "../../support/site.ts";
import { readUntil, routed } from "../../engine/web/support.ts";

const APP = `
import { Hono } from "hono";
import { setCookie } from "hono/cookie";
import { cors } from "hono/cors";
import { getConnInfo, upgradeWebSocket } from "hono/deno";
import { streamText } from "hono/streaming";

const app = new Hono();
app.use(cors());
app.use(async (c, next) => {
  await next();
  c.header("x-middleware", c.req.method);
});
app.get("/hello/:name", (c) => {
  setCookie(c, "a", "1");
  setCookie(c, "b", "2");
  return c.json({ name: c.req.param("name"), from: getConnInfo(c).remote.address });
});
app.post("/upload", async (c) => {
  const { title, file } = await c.req.parseBody();
  return c.text([title, file.name, file.size].join(" "));
});
app.get("/stream", (c) => streamText(c, async (stream) => {
  await stream.writeln("first");
  await new Promise((resolve) => stream.onAbort(resolve));
  console.log("the reader left");
}));
app.get("/ws", upgradeWebSocket(() => ({
  onOpen: (_, ws) => ws.send("welcome"),
  onMessage: ({ data }, ws) => ws.send("heard " + data),
  onClose: ({ code }) => console.log("closed with", code),
})));
app.notFound((c) => c.env.next());
export default app;`;

Deno.test("a Hono application as a site's router", async (t) => {
  await using site = await startSite({
    files: {
      "config.json": routed({ maxBody: 500_000 }),
      "http/site/router.mod.ts": APP,
      "http/site/a.txt": "a file",
    },
  });

  await t.step("routes, middleware and cookies", async () => {
    const { text, headers } = await site.request("/hello/you");
    assert.equal(text, '{"name":"you","from":"127.0.0.1"}', site.output());
    assert.deepEqual([headers["x-middleware"], headers["access-control-allow-origin"]], [
      "GET",
      "*",
    ]);
    assert.deepEqual(headers["set-cookie"], ["a=1; Path=/", "b=2; Path=/"]);
  });

  await t.step("a form upload, within maxBody", async () => {
    const upload = async (size: number) => {
      const body = new FormData();
      body.set("title", "é");
      body.set("file", new File([new Uint8Array(size)], "a.bin"));
      const response = await fetch(`${site.url}/upload`, { method: "POST", body });
      return [response.status, await response.text()];
    };
    assert.deepEqual(await upload(300_000), [200, "é a.bin 300000"]);
    assert.equal((await upload(500_000))[0], 413);
  });

  await t.step("a stream", async () => {
    const response = await fetch(`${site.url}/stream`);
    await readUntil(response, "first");
    await response.body!.cancel();
    await site.logged(/the reader left/);
  });

  await t.step("a WebSocket", async () => {
    const client = new Client(`ws://127.0.0.1:${site.port}/ws`);
    assert.equal(String((await once(client, "message"))[0]), "welcome");
    client.send("hi");
    assert.equal(String((await once(client, "message"))[0]), "heard hi");
    client.close(4002);
    await Promise.all([once(client, "close"), site.logged(/closed with 4002/)]);
  });

  await t.step("the site's files, for what it does not find", async () => {
    const { text, headers } = await site.request("/a.txt");
    assert.deepEqual([text, headers["x-middleware"]], ["a file", "GET"]);
    assert.equal((await site.request("/router.mod.ts")).status, 404);
  });
});
