import assert from "node:assert/strict";
import { once } from "node:events";
import http2 from "node:http2";
import { Raw } from "../../support/raw.ts";
import { startSite } from "../../support/site.ts";

const LINK = "</a.css>; rel=preload; as=style";
const hinting = (code: string) =>
  `export default async function (socket) { const link = ${JSON.stringify(LINK)}; ${code} }`;
const PAGE = hinting(`socket.earlyHints({ link, "content-length": 5 }); socket.close("page");`);

Deno.test("early hints", async ({ step }) => {
  await using site = await startSite({
    files: {
      "config.json": JSON.stringify({
        default: { dir: "a" },
        "routed.test": { dir: "a", router: "router.mod.ts" },
      }),
      "http/a/router.mod.ts": "export default { fetch: (request, { next }) => next() }",
      "http/a/page.mod.ts": PAGE,
      "http/a/late.mod.ts": hinting(
        `await socket.writeText("a"); socket.earlyHints({ link }); socket.close("b");`,
      ),
      "http/a/split.mod.ts": hinting(`socket.earlyHints({ link: "a\\r\\nb: c" }); socket.close();`),
      "http/a/many.mod.ts": hinting(
        `for (let i = 0; i < 1e4; i++) socket.earlyHints({ link }); socket.close();`,
      ),
    },
  });
  using raw = await Raw.connect(site.port);
  const get = (path: string, host = "a") => `GET ${path} HTTP/1.1\r\nHost: ${host}\r\n\r\n`;

  await step("come before the response over HTTP/1.1, also through a router", async () => {
    for (const host of ["a", "routed.test"]) {
      const { status, headers } = await raw.ask(get("/page", host));
      assert.deepEqual([status, headers], [103, { link: LINK }]);
      const final = await raw.response();
      assert.deepEqual([final.status, final.body, final.headers.link], [200, "page", undefined]);
    }
  });

  await step("come before the response over HTTP/2", async () => {
    const session = http2.connect(site.url), stream = session.request({ ":path": "/page" });
    try {
      const hints: unknown[] = [];
      stream.on("headers", (fields) => hints.push([fields[":status"], fields.link])).resume();
      const [final] = await once(stream, "response");
      assert.deepEqual([hints, final[":status"]], [[[103, LINK]], 200]);
    } finally {
      session.destroy();
    }
  });

  await step("are not sent over HTTP/1.0, or once the response has begun", async () => {
    using old = await Raw.connect(site.port);
    assert.equal((await old.ask("GET /page HTTP/1.0\r\n\r\n")).body, "page");
    assert.equal((await raw.ask(get("/late"))).body, "ab");
  });

  await step("are checked, and bounded", async () => {
    assert.equal((await raw.ask(get("/split"))).status, 500);
    let count = 0;
    for (raw.send(get("/many")); (await raw.response()).status === 103;) count++;
    assert(count > 100 && count < 1024, `${count} hints`);
  });
});
