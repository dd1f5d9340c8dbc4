import assert from "node:assert/strict";
import { answering, named, onHost, serveFiles } from "../../support.ts";

Deno.test("routers", async (t) => {
  await using site = await serveFiles({
    "config.json": JSON.stringify({
      default: { dir: "app", router: "router.mod.ts" },
      "localhost/under": { dir: "app", router: "router.mod.ts" },
      "script.test": { dir: "app", router: "router.async.js" },
      "template.test": { dir: "app", router: "router.dyn.html" },
      "init.test": { dir: "app", router: "init.mod.ts" },
      "lost.test": { dir: "app", router: "gone.mod.ts" },
    }),
    ...named("app/a.txt", "app/b.txt", "app/docs/index.html", "other/c.txt"),
    "app/router.mod.ts": `export default function (socket, url, get, opt) {
      const call = url.searchParams.get("call") ?? "handler";
      if (call === "get") return socket.close(opt.get);
      socket.setHeader("X-Routed", "yes");
      opt[call](url.searchParams.get("file") ?? opt.get, new Error("because"));
    }`,
    "app/router.async.js": "await opt.handler(opt.get);",
    "app/router.dyn.html": '${url.search ? "own" : opt.handler(opt.get)}',
    "app/init.mod.ts": `export const init = (s, u, g, opt) => void opt.handler(opt.get);
      ${answering('"default"')}`,
    "app/echo.mod.ts": answering("socket.client.data + JSON.stringify(opt)"),
    "app/fails.mod.ts": 'export default () => { throw new Error("inner"); };',
    "app/errors/403.dyn.txt": "${opt.get} ${opt.err.message}",
    "app/errors/500.dyn.txt": "${opt.err.message}",
  });

  await t.step("opt.get is the file that the path names", () =>
    site.expect({
      "/no/such%20file?call=get": site.path("app/no/such file"),
      "/..%2F..%2F.env?call=get": site.path("app/..%2F..%2F.env"),
    }));

  await t.step("handler, file and directory carry on as the server would", async () => {
    await site.expect({
      "/a.txt": "app/a.txt",
      "/a": "app/a.txt",
      "/docs": 301,
      "/none": 404,
      "/fails": 500,
      "/router.mod.ts": 404,
      "/a.txt?call=file": "app/a.txt",
      "/docs/?call=directory": "app/docs/index.html",
    });
    await site.expect({ "/echo": "body{}" }, { method: "POST", body: "body" });
    const { status, headers } = await site.request("/a.txt", { headers: { range: "bytes=0-1" } });
    assert.deepEqual([status, headers["x-routed"]], [206, "yes"]);
  });

  await t.step("with another file of the site", async () => {
    for (const file of ["b.txt", "/b.txt", "./http/app/b.txt", site.path("app/b.txt")]) {
      await site.expect({ [`/a.txt?file=${encodeURIComponent(file)}`]: "app/b.txt" });
    }
    await site.expect({ "/x?file=docs": "app/docs/index.html", "/x?file=../other/c.txt": 404 });
  });

  await t.step("under a prefix", () =>
    site.expect({
      "/under/a.txt": "app/a.txt",
      "/under/x?file=b.txt": "app/b.txt",
      "/under/a.txt?call=get": site.path("app/a.txt"),
    }, onHost("localhost")));

  await t.step("refusals", async () => {
    for (const status of [400, 403, 404, 409, 500]) {
      await site.expect({ [`/a.txt?call=e${status}`]: status });
    }
    assert.equal(
      (await site.request("/a.txt?call=e403")).text,
      `${site.path("app/a.txt")} because`,
    );
    assert.equal((await site.request("/a.txt?call=e500")).text, "because");
    await site.logged(/500 .*router\.mod\.ts:5: Error: because/);
  });

  await t.step("of every kind", async () => {
    await site.expect({ "/a.txt": "app/a.txt", "/none": 404 }, onHost("script.test"));
    await site.expect({ "/echo": "{}", "/a.txt?x": "own", "/none": 404 }, onHost("template.test"));
    await site.expect({ "/echo": "{}", "/a.txt": "default" }, onHost("init.test"));
  });

  await t.step("a missing router does not open the site", async () => {
    await site.expect({ "/a.txt": 500 }, onHost("lost.test"));
    await site.logged(/gone\.mod\.ts: the router of "lost\.test" is missing/);
  });
});
