import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { brotliCompressSync, deflateSync, gzipSync, zstdCompressSync } from "node:zlib";
import { startSite } from "../../../support/site.ts";
import { proxies, upstream } from "./support.ts";

const COOKIES = ["a=1", "b=2; Expires=Wed, 21 Oct 2099 07:28:00 GMT", "c=3; HttpOnly"];
const ZIPPED = gzipSync("cat ".repeat(100));
const TEXT = { "content-type": "text/plain" };

const PAGES: Record<string, [number, Record<string, string | string[]>, string | Buffer]> = {
  "/cookies": [201, { "set-cookie": COOKIES, connection: "x-hop", "x-hop": "1" }, "made"],
  "/zipped": [200, { ...TEXT, "content-encoding": "gzip" }, ZIPPED],
  "/br": [200, { ...TEXT, "content-encoding": "br" }, brotliCompressSync("cat ".repeat(100))],
  "/zstd": [200, { ...TEXT, "content-encoding": "zstd" }, zstdCompressSync("cat ".repeat(100))],
  "/deflate": [200, { ...TEXT, "content-encoding": "Deflate" }, deflateSync("cat ".repeat(100))],
  "/swelling": [200, { ...TEXT, "content-encoding": "gzip" }, gzipSync("cat".repeat(100_000))],
  "/damaged": [200, { ...TEXT, "content-encoding": "gzip" }, ZIPPED.subarray(0, 20)],
  "/odd-coding": [200, { ...TEXT, "content-encoding": "constructor" }, "cat"],
  "/zipped-image": [200, { "content-type": "image/png", "content-encoding": "gzip" }, ZIPPED],
  "/moved": [302, { location: "https://other.test/x" }, ""],
  "/missing": [404, { ...TEXT, "x-up": "1", "x-site": "theirs" }, "their 404"],
  "/same": [304, { etag: '"1"' }, ""],
  "/text": [200, { ...TEXT, etag: '"1"' }, "cat <a>\né</a> cat"],
  "/latin": [200, { "content-type": "text/html; charset=latin1" }, Buffer.from("é cat", "latin1")],
  "/unknown": [200, TEXT, Buffer.from("é cat", "latin1")],
  "/image": [200, { "content-type": "image/png" }, "cat"],
  "/large": [200, TEXT, "cat".repeat(1000)],
};

Deno.test("what the client is answered", async (t) => {
  let asked: Record<string, unknown> = {};
  await using app = await upstream((request, response) => {
    const [status, headers, body] = PAGES[request.url!];
    asked = request.headers;
    response.writeHead(status, { ...headers, "content-length": Buffer.byteLength(body) }).end(body);
  });
  const { url } = app;
  await using site = await startSite({
    files: {
      ...proxies({
        app: { url },
        added: { url, response: { proxied: true, status: 200, headers: { "X-Up": "ours" } } },
        fixed: { url, response: { proxied: false, status: 203, headers: { a: "1" } } },
        edited: { url, response: { replace: { cat: "tiger", "<a>(.*)</a>": "[$1]" } } },
        heads: { url, request: { proxied: false, method: "HEAD" } },
      }),
      "config.json": '{"default": {"dir": ".", "maxBody": 1000, "headers": {"X-Site": "ours"}}}',
    },
  });

  await t.step("status, cookies and body pass; hop-by-hop headers do not", async () => {
    const { status, headers, text } = await site.request("/app/cookies");
    assert.deepEqual([status, headers["set-cookie"], text], [201, COOKIES, "made"]);
    assert.deepEqual([headers["x-hop"], headers["content-type"]], [undefined, undefined]);
  });

  await t.step("compressed bytes are untouched", async () => {
    const { headers, bytes } = await site.request("/app/zipped");
    assert.equal(headers["content-encoding"], "gzip");
    assert.equal(headers["content-length"], String(ZIPPED.length));
    assert.deepEqual(bytes, ZIPPED);
  });

  await t.step("redirects and errors are passed on", async () => {
    const moved = await site.request("/app/moved");
    assert.deepEqual([moved.status, moved.headers.location], [302, "https://other.test/x"]);
    const { status, text, headers } = await site.request("/app/missing");
    assert.deepEqual([status, text, headers["x-site"]], [404, "their 404", "ours"]);
  });

  await t.step("responses without a body", async () => {
    const head = await site.request("/app/missing", { method: "HEAD" });
    assert.deepEqual([head.status, head.headers["content-length"]], [404, "9"]);
    assert.equal((await site.request("/app/same")).status, 304);
    assert.equal((await site.request("/heads/text")).headers["content-length"], "0");
  });

  await t.step("given headers replace the upstream's", async () => {
    const { status, headers } = await site.request("/added/missing");
    assert.deepEqual([status, headers["x-up"]], [404, "ours"]);
  });

  await t.step("proxied: false keeps only what the body needs", async () => {
    const sent = { headers: { range: "bytes=0-1", "if-none-match": '"1"' } };
    const { status, headers, text } = await site.request("/fixed/missing", sent);
    assert.deepEqual([status, headers.a, headers["x-up"], text], [
      203,
      "1",
      undefined,
      "their 404",
    ]);
    assert.deepEqual([asked.range, asked["if-none-match"]], [undefined, undefined]);
    assert.equal((await site.request("/fixed/zipped")).headers["content-encoding"], "gzip");
  });

  await t.step("replace edits text", async () => {
    const sent = { headers: { range: "bytes=0-1", "accept-encoding": "gzip" } };
    const { text, headers } = await site.request("/edited/text", sent);
    assert.deepEqual([text, headers.etag], ["tiger [\né] tiger", 'W/"1"']);
    assert.deepEqual([asked.range, asked["accept-encoding"]], [undefined, "identity"]);
    const head = await site.request("/edited/text", { method: "HEAD" });
    assert.equal(head.headers["content-length"], undefined);
    const latin = await site.request("/edited/latin");
    assert.equal(latin.text, "é tiger");
    assert.equal(latin.headers["content-type"], "text/html; charset=utf-8");
    assert.equal((await site.request("/edited/unknown")).bytes.toString("latin1"), "é tiger");
  });

  await t.step("replace edits text that comes compressed", async () => {
    for (const path of ["/zipped", "/br", "/zstd", "/deflate"]) {
      const { text, headers } = await site.request(`/edited${path}`);
      assert.deepEqual([text, headers["content-encoding"]], ["tiger ".repeat(100), undefined]);
    }
  });

  await t.step("replace leaves other bodies alone, and holds no more than maxBody", async () => {
    assert.equal((await site.request("/edited/image")).text, "cat");
    assert.deepEqual((await site.request("/edited/zipped-image")).bytes, ZIPPED);
    assert.equal((await site.request("/edited/odd-coding")).text, "cat");
    for (const path of ["/edited/swelling", "/edited/damaged"]) {
      assert.equal((await site.request(path)).status, 502, path);
    }
    await site.logged(/is not valid gzip/);
    assert.equal((await site.request("/edited/large")).status, 502);
    await site.logged(/edited\.proxy\.json.*maxBody \(1000 bytes\)/);
  });
});
