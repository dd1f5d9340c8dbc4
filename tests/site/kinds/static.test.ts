import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { brotliDecompressSync, gunzipSync, gzipSync, zstdDecompressSync } from "node:zlib";
import { until } from "../../support/wait.ts";
import { serveFiles } from "../support.ts";

const lines = (count: number) => Array.from({ length: count }, (_, i) => `${1e8 + i}\n`).join("");
const SMALL = lines(100), LARGE = lines(150_000);
const DECODERS = { br: brotliDecompressSync, zstd: zstdDecompressSync, gzip: gunzipSync };
const BEFORE = "Sun, 06 Nov 1994 08:49:36 GMT", THEN = "Sun, 06 Nov 1994 08:49:37 GMT";

Deno.test("static files", async (t) => {
  const types = {
    "a.html": "text/html; charset=utf-8",
    "a.CSS": "text/css; charset=utf-8",
    "a.mjs": "text/javascript; charset=utf-8",
    "a.json": "application/json; charset=utf-8",
    "a.svg": "image/svg+xml; charset=utf-8",
    "a.png": "image/png",
    "a.wasm": "application/wasm",
    "a.unheard": "application/octet-stream",
    "html": "application/octet-stream",
  };
  await using site = await serveFiles({
    ...Object.fromEntries(Object.keys(types).map((name) => [name, SMALL])),
    "small.txt": SMALL,
    "large.txt": LARGE,
    "empty.txt": "",
    "huge.bin": "",
    "huge.txt": "",
    "made.js": SMALL,
    "made.js.br": "ready br",
    "made.js.zst": "ready zstd",
    "made.js.gz": "ready gzip",
    "stale.js": SMALL,
    "stale.js.gz": gzipSync("old"),
  });
  for (const name of ["huge.bin", "huge.txt"]) Deno.truncateSync(site.path(name), 2 ** 32 + 10);
  for (const name of ["stale.js.gz", "large.txt", "small.txt"]) {
    Deno.utimeSync(site.path(name), new Date(THEN), new Date(THEN));
  }
  const get = (target: string, headers = {}) => site.request(target, { headers });
  await until(async () => (await get("/small.txt")).headers["last-modified"] === THEN);

  await t.step("types", async () => {
    for (const [name, type] of Object.entries(types)) {
      const { headers, text } = await get(`/${name}`);
      assert.deepEqual([headers["content-type"], text], [type, SMALL]);
      assert.equal(headers["x-content-type-options"], "nosniff");
    }
  });

  await t.step("HEAD has the status and headers of GET", async () => {
    const varying = { date: "", "transfer-encoding": "" };
    for (const target of ["/small.txt", "/large.txt", "/empty.txt", "/made.js", "/none"]) {
      for (const headers of [{}, { "accept-encoding": "gzip" }] as Record<string, string>[]) {
        const whole = await get(target, headers);
        const head = await site.request(target, { method: "HEAD", headers });
        assert.deepEqual([head.status, head.text], [whole.status, ""]);
        assert.deepEqual({ ...head.headers, ...varying }, { ...whole.headers, ...varying });
      }
    }
  });

  await t.step("other methods", async () => {
    for (const [method, expected] of Object.entries({ POST: 405, DELETE: 405, OPTIONS: 204 })) {
      const { status, headers } = await site.request("/small.txt", { method });
      assert.deepEqual([status, headers.allow], [expected, "GET, HEAD, OPTIONS"]);
    }
  });

  for (const [target, content] of [["/small.txt", SMALL], ["/large.txt", LARGE]]) {
    const { headers: { etag }, text } = await get(target), size = content.length;
    assert(text === content);

    await t.step(`preconditions on ${target}`, async () => {
      const cases: [Record<string, unknown>, number][] = [
        [{ "if-none-match": etag }, 304],
        [{ "if-none-match": `"a,b", W/${etag}` }, 304],
        [{ "if-none-match": "*" }, 304],
        [{ "if-none-match": '"other"', "if-modified-since": THEN }, 200],
        [{ "if-none-match": etag, range: "bytes=0-1" }, 304],
        [{ "if-modified-since": THEN }, 304],
        [{ "if-modified-since": "Sunday, 06-Nov-94 08:49:37 GMT" }, 304],
        [{ "if-modified-since": "Sun Nov  6 08:49:37 1994" }, 304],
        [{ "if-modified-since": BEFORE }, 200],
        [{ "if-modified-since": "2999" }, 200],
        [{ "if-match": `"other", ${etag}` }, 200],
        [{ "if-match": "*", "if-unmodified-since": BEFORE }, 200],
        [{ "if-match": `W/${etag}` }, 412],
        [{ "if-match": '"other"', "if-none-match": etag }, 412],
        [{ "if-unmodified-since": THEN }, 200],
        [{ "if-unmodified-since": BEFORE }, 412],
        [{ range: "bytes=0-1", "if-range": etag }, 206],
        [{ range: "bytes=0-1", "if-range": THEN }, 206],
        [{ range: "bytes=0-1", "if-range": `W/${etag}` }, 200],
        [{ range: "bytes=0-1", "if-range": BEFORE }, 200],
        [{ range: `bytes=${size}-`, "if-range": '"other"' }, 200],
      ];
      for (const [headers, expected] of cases) {
        const answer = await get(target, headers);
        assert.equal(answer.status, expected, JSON.stringify(headers));
        if (expected !== 304) continue;
        assert.deepEqual([answer.headers.etag, answer.headers.vary], [etag, "Accept-Encoding"]);
      }
    });

    await t.step(`ranges of ${target}`, async () => {
      const cases = {
        "0-1": [0, 1],
        "-50": [size - 50, size - 1],
        [`900-${size * 2}`]: [900, size - 1],
        [`${size}-,5-9,7-12`]: [5, 12],
      };
      for (const [range, [first, last]] of Object.entries(cases)) {
        const answer = await get(target, { range: `bytes=${range}`, "accept-encoding": "gzip" });
        assert.equal(answer.status, 206);
        assert.equal(answer.headers["content-range"], `bytes ${first}-${last}/${size}`);
        assert(answer.text === content.slice(first, last + 1), range);
      }
      const { status, headers } = await get(target, { range: `bytes=${size}-` });
      assert.deepEqual([status, headers["content-range"]], [416, `bytes */${size}`]);
      for (const range of ["bytes=5-2", "lines=0-1", "bytes=", "bytes=a-b"]) {
        assert.equal((await get(target, { range })).status, 200, range);
      }
    });

    await t.step(`several ranges of ${target}`, async () => {
      const { status, headers, text } = await get(target, { range: "bytes=-3, 0-4" });
      const [, boundary] = /^multipart\/byteranges; boundary=(.+)$/.exec(headers["content-type"]!)!;
      const part = (first: number, last: number) =>
        `--${boundary}\r\nContent-Type: text/plain; charset=utf-8\r\n` +
        `Content-Range: bytes ${first}-${last}/${size}\r\n\r\n${
          content.slice(first, last + 1)
        }\r\n`;
      assert.equal(status, 206);
      assert.equal(text, `${part(size - 3, size - 1)}${part(0, 4)}--${boundary}--\r\n`);
    });

    await t.step(`compression of ${target}`, async () => {
      const tags = new Set([etag]);
      for (const [encoding, decode] of Object.entries(DECODERS)) {
        const accept = { "accept-encoding": encoding };
        const { headers, bytes } = await get(target, accept);
        assert.deepEqual([headers["content-encoding"], headers.vary], [
          encoding,
          "Accept-Encoding",
        ]);
        assert(decode(bytes).toString() === content);
        assert.equal((await get(target, { ...accept, "if-none-match": headers.etag })).status, 304);
        tags.add(headers.etag);
      }
      assert.equal(tags.size, 4);
    });
  }

  await t.step("negotiation", async () => {
    const cases = {
      "gzip, deflate, br, zstd": "br",
      "gzip, zstd": "zstd",
      "br;q=0.5, GZIP": "gzip",
      "br; Q=0, *": "zstd",
      "gzip;q=0": undefined,
      "gzip;q=0.5, identity": undefined,
      "deflate": undefined,
    };
    for (const [accept, expected] of Object.entries(cases)) {
      const { headers } = await get("/small.txt", { "accept-encoding": accept });
      assert.equal(headers["content-encoding"], expected, accept);
    }
    const { headers } = await get("/a.png", { "accept-encoding": "gzip" });
    assert.deepEqual([headers["content-encoding"], headers.vary], [undefined, undefined]);
  });

  await t.step("ready-made copies come first, unless they are stale", async () => {
    for (const encoding of Object.keys(DECODERS)) {
      const { text, headers } = await get("/made.js", { "accept-encoding": encoding });
      assert.deepEqual([text, headers["content-encoding"]], [`ready ${encoding}`, encoding]);
      assert.equal(headers["content-type"], "text/javascript; charset=utf-8");
    }
    const { bytes } = await get("/stale.js", { "accept-encoding": "gzip" });
    assert.equal(gunzipSync(bytes).toString(), SMALL);
    assert.equal((await get("/made.js.gz")).headers["content-encoding"], undefined);
  });

  await t.step("a range past 4 GiB", async () => {
    const { headers, bytes } = await get("/huge.bin", { range: "bytes=4294967296-" });
    assert.equal(headers["content-range"], "bytes 4294967296-4294967305/4294967306");
    assert.deepEqual(bytes, Buffer.alloc(10));
  });

  await t.step("revalidations, HEADs and aborted downloads leave no file open", async () => {
    const abort = async (target: string) => {
      using connection = await Deno.connect({ hostname: "127.0.0.1", port: site.port });
      const head = `GET ${target} HTTP/1.1\r\nHost: a\r\nAccept-Encoding: gzip\r\n\r\n`;
      await connection.write(Buffer.from(head));
      assert(await connection.read(new Uint8Array(100)));
    };
    for (let i = 0; i < 100; i++) {
      assert.equal((await get("/huge.bin", { "if-none-match": "*" })).status, 304);
      assert.equal((await site.request("/huge.bin", { method: "HEAD" })).status, 200);
      await abort(i % 10 ? "/huge.bin" : "/huge.txt");
    }
    if (Deno.build.os !== "linux") return;
    const folder = `/proc/${site.process.pid}/fd`;
    const isOpen = ({ name }: Deno.DirEntry) =>
      Deno.readLink(`${folder}/${name}`).then((path) => path.includes("huge"), () => false);
    await until(async () =>
      !(await Promise.all([...Deno.readDirSync(folder)].map(isOpen))).includes(true)
    );
    assert.doesNotMatch(site.output(), /error/i);
  });
});
