import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import type { Exchange } from "../../../engine/core/exchange.ts";
import { isLocal } from "../../../site/core/local.ts";
import { Splice } from "../../../site/dev/splice.ts";
import { startSite } from "../../support/site.ts";

const TAG = /<script async src="\/\.dynserve\/dev\.js"[^>]*><\/script>/;
const PAGE = `<!doctype html><p>${"é".repeat(400)}`;
const handler = (body: string) => `export default async function (socket) {\n${body}\n}`;
const files = {
  "config.json": JSON.stringify({
    default: { dir: ".", cors: true },
    "mine.test": { dir: "." },
    "moved.localhost": { redirect: "https" },
    "routed.localhost": { dir: ".", router: "router.mod.ts" },
  }),
  "http/page.html": PAGE,
  "http/note.txt": PAGE,
  "http/errors/500.html": "our own page",
  "http/stream.mod.ts": handler(`for (const c of "${PAGE}") await socket.writeText(c);
    socket.close();`),
  "http/packed.mod.ts": `import { gzipSync } from "node:zlib";\n` + handler(`
    socket.setHeader("content-encoding", "gzip");
    await socket.writeBuffer(gzipSync("${PAGE}"));
    socket.close();`),
  "http/router.mod.ts": `export default (s, u, g, opt) =>\n  opt.e500(g, new Error("routed"));`,
  "http/throws.mod.ts": handler(`throw new Error("<b>secret");`),
  "http/syntax.mod.ts": "type A = 1;\n\nconst = 3;",
  "http/uses.mod.ts": `import { go } from "./lib.ts";\nexport default go;`,
  "http/lib.ts": "interface A {\n  a: 1;\n}\nexport function go(): void {\n  null!.x;\n}",
  "http/open.dyn.html": "one\r\ntwo ${1 +* 2}\r\n",
  "http/run.async.js": "\n\nnothing();",
  "http/api.proxy.json": '{\n  "url": 5\n}',
  "http/lost.link": "nowhere.html",
  "http/json.mod.ts": `import d from "./data.json" with { type: "json" };\nexport default () => d;`,
  "http/data.json": '{\n  "a": 1,\n  oops\n}',
};

Deno.test("responses under --dev", async (t) => {
  await using site = await startSite({ files, args: ["--dev"] });

  await t.step("every kind of page gets the script, and is otherwise whole", async () => {
    for (const path of ["/page.html", "/stream", "/packed"]) {
      for (const encoding of ["identity", "gzip", "br", "zstd"]) {
        const { text, headers } = await site.request(path, {
          headers: { "accept-encoding": encoding },
        });
        assert.equal(text.search(TAG), "<!doctype html>".length, `${path} ${encoding}`);
        assert.equal(text.replace(TAG, ""), PAGE);
        assert.deepEqual([headers.etag, headers["content-encoding"]], [undefined, undefined]);
      }
    }
    assert.match((await site.request("/missing")).text, TAG);
  });

  await t.step("other types, fragments and ranges are left alone", async () => {
    assert.equal((await site.request("/note.txt")).text, PAGE);
    const fragment = await site.request("/page.html", { headers: { "sec-fetch-dest": "empty" } });
    assert.equal(fragment.text, PAGE);
    const part = await site.request("/page.html", { headers: { range: "bytes=0-8" } });
    assert.deepEqual([part.status, part.text], [206, "<!doctype"]);
    const headers = { accept: "text/html", "if-none-match": fragment.headers.etag! };
    assert.match((await site.request("/page.html", { headers })).text, TAG);
    const head = await site.request("/page.html", { method: "HEAD" });
    assert.deepEqual([head.status, head.headers["content-length"]], [200, undefined]);
  });

  for (
    const [path, place, source, host] of [
      ["/throws", "throws.mod.ts:2", "&lt;b&gt;secret"],
      ["/syntax", "syntax.mod.ts:3", "const = 3;"],
      ["/uses", "lib.ts:5", "null!.x"],
      ["/open", "open.dyn.html:2", "two ${1 +* 2}"],
      ["/run", "run.async.js:3", "nothing();"],
      ["/api", "api.proxy.json:2", ": 5"],
      ["/lost", "lost.link:1", "nowhere.html"],
      ["/json", "data.json:3", "oops"],
      ["/", "router.mod.ts:2", "opt.e500", "routed.localhost"],
    ]
  ) {
    await t.step(`a fault shows at ${place}`, async () => {
      const { text, headers } = await site.request(path, { headers: host ? { host } : {} });
      assert.equal(
        /id="place">([^<]*)/.exec(text)?.[1],
        `http/${place}`,
        /<h1>.*/s.exec(text)?.[0],
      );
      assert.ok(/<mark[^>]*>([^<]*)/.exec(text)![1].includes(source), text);
      assert.doesNotMatch(text, /<b>/);
      assert.equal(headers["access-control-allow-origin"], undefined);
    });
  }

  await t.step("the script comes before routers and redirects", async () => {
    for (const host of ["moved.localhost", "routed.localhost", "mine.test", "[::1]:80"]) {
      assert.equal((await site.request("/.dynserve/dev.js", { headers: { host } })).status, 200);
    }
  });

  await t.step("proxies, other origins and other names get none of it", async () => {
    const strangers: Record<string, string>[] = [
      { "x-forwarded-for": "192.0.2.1" },
      { forwarded: "for=192.0.2.1" },
      { "x-real-ip": "192.0.2.1" },
      { via: "1.1 proxy" },
      { origin: "http://localhost:1" },
      { origin: "null" },
      { host: "rebound.example", origin: "http://rebound.example" },
      { host: "127.0.0.1.example" },
      { host: "other.test" },
    ];
    for (const headers of strangers) {
      assert.equal((await site.request("/throws", { headers })).text, "our own page");
      assert.equal((await site.request("/.dynserve/changes", { headers })).status, 404);
    }
  });
});

Deno.test("without --dev there is none of it", async () => {
  await using site = await startSite({ files });
  assert.equal((await site.request("/page.html")).text, PAGE);
  assert.equal((await site.request("/throws")).text, "our own page");
  assert.equal((await site.request("/.dynserve/dev.js")).status, 404);
});

Deno.test("only loopback addresses are local, and not over HTTP/1.0", () => {
  const local = (hostname: string, httpVersion = "HTTP/1.1") => {
    const client = { httpVersion, headers: { host: "localhost" } };
    return isLocal({ client, peer: { address: { hostname } } } as unknown as Exchange, () => []);
  };
  assert.ok(local("127.0.0.1") && local("::1", "HTTP/2"));
  assert.ok(!local("192.0.2.1") && !local("2001:db8::1") && !local("127.0.0.1", "HTTP/1.0"));
});

Deno.test("the tag follows the doctype in any charset, however the page is cut", () => {
  const encodings = fc.constantFrom(
    (text: string) => Buffer.from(text, "latin1"),
    (text: string) => Buffer.from(`\uFEFF${text}`),
    (text: string) => Buffer.from(`\uFEFF${text}`, "utf16le"),
    (text: string) => Buffer.from(`\uFEFF${text}`, "utf16le").swap16(),
  );
  const prologs = fc.constantFrom("", "<!DOCTYPE html>", "<?xml?>\n<!-- é > -->\n<!doctype html>");
  fc.assert(
    fc.property(encodings, prologs, fc.integer({ min: 1, max: 60 }), (encode, prolog, step) => {
      const splice = new Splice("<i>", "text/html"), page = encode(`${prolog}<p>é`), sent = [];
      for (let at = 0; at < page.length; at += step) {
        sent.push(splice.push(page.subarray(at, at + step), false));
      }
      assert.deepEqual(Buffer.concat(sent), encode(`${prolog}<i><p>é`));
    }),
    { seed: 1, numRuns: 300 },
  );
});
