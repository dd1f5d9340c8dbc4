import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { HttpError } from "../../../../engine/core/errors.ts";
import { readHead } from "../../../../site/kinds/cgi/head.ts";
import { answering } from "../../support.ts";
import { page, printing, serveScripts, sh } from "./support.ts";

const BAD = [
  "",
  "hello",
  "hello\n\n",
  "\nbody",
  "Content-Type: text/plain\n",
  "Status: 100 Continue\n\n",
  "Status: fine\n\n",
  "200 OK\nStatus: 200\n\n",
  "A: b\rc\n\n",
  "A b: c\n\n",
  "Content-Length: -1\n\n",
];

Deno.test("a script's response", async (t) => {
  await using site = await serveScripts({
    ...Object.fromEntries(BAD.map((text, i) => [`bad${i}.cgi`, printing(text)])),
    "endless.cgi": sh("yes 'A: b'"),
    "long.cgi": sh("yes | tr -d '\\n'"),
    "errors/502.html": "own page",
    "status.cgi": printing("Status: 418 Tea\r\nSet-Cookie: a=1\nSet-Cookie: b=2\r\n\r\nx\r\n\r\ny"),
    "line.cgi": printing("404 Gone Away\n\nx"),
    "whole.cgi": printing("HTTP/1.1 201 Created\nTransfer-Encoding: gzip\n\nx"),
    "sized.cgi": printing("Content-Length: 2\n\nabc"),
    "short.cgi": printing("Content-Length: 9\n\nabc"),
    "crash.cgi": page("echo part; kill -KILL $$"),
    "fails.cgi": page(String.raw`echo ok; printf 'one\033[2J\ntwo' >&2; exit 3`),
    "noisy.cgi": page("head -c 1000000 /dev/zero | tr '\\0' x >&2; echo ok"),
    "away.cgi": printing("Location: https://example.test/\n\n"),
    "cookie.cgi": printing("Location: /a.txt\nSet-Cookie: a=1\n\n"),
    "go.cgi": sh(String.raw`printf 'Location: %s\n\n' "$QUERY_STRING"`),
    "loop.cgi": printing("Location: /loop\n\n"),
    "a.txt": "text",
    "seen.mod.ts": answering("socket.client.method + url.search"),
  });

  await t.step("has a status and fields, with either line end", async () => {
    const { status, message, headers, text } = await site.request("/status");
    assert.deepEqual([status, message, text], [418, "Tea", "x\r\n\r\ny"]);
    assert.deepEqual([headers["set-cookie"], headers.status], [["a=1", "b=2"], undefined]);
    await site.expect({ "/line": 404, "/whole": 201, "/sized": "ab" });
  });

  await t.step("to HEAD has the length that it declares", async () => {
    for (const [path, length] of [["/sized", "2"], ["/status"], ["/go?/a.txt", "4"]]) {
      const { headers } = await site.request(path, { method: "HEAD" });
      assert.equal(headers["content-length"], length, path);
    }
  });

  await t.step("with a bad or endless head is a 502", async () => {
    for (const path of [...BAD.map((_, i) => `/bad${i}`), "/endless", "/long"]) {
      const { status, text } = await site.request(path);
      assert.deepEqual([status, text], [502, "own page"], path);
    }
    await site.logged(/bad2\.cgi.*"hello" is not a header/);
  });

  await t.step("is visibly cut short", async () => {
    for (const path of ["/short", "/crash"]) await assert.rejects(site.request(path), path);
  });

  await t.step("leaves standard error to the log, as bounded text", async () => {
    await site.expect({ "/fails": "ok\n", "/noisy": "ok\n" });
    for (const line of [/cgi: one\\x1b\[2J/, /cgi: two/, /cgi: exited with 3/, /\(and more\)/]) {
      await site.logged(line);
    }
    assert.ok(site.output().length < 100_000);
  });

  await t.step("redirects the client", async () => {
    const all = { "/away": "https://example.test/", "/cookie": "/a.txt", "/go?//x": "//x" };
    for (const [path, location] of Object.entries(all)) {
      const { status, headers } = await site.request(path);
      assert.deepEqual([status, headers.location], [302, location]);
    }
  });

  await t.step("redirects locally, as a GET", async () => {
    const all = { "/go?/a.txt": "text", "/go?/seen?a": "GET?a", "/go?/sized": "ab" };
    const refused = { "/go?/none": 404, "/go?/config.json": 404, "/go?/../x": 400, "/loop": 508 };
    await site.expect({ ...all, ...refused });
    await site.expect(all, { method: "POST", body: "x" });
    await site.expect({ "/go?/a.txt": 206 }, { headers: { range: "bytes=0-1" } });
  });
});

Deno.test("a head reads the same however it is cut, and fails only with 502", async () => {
  const outcome = async (pieces: string[]) => {
    const left = pieces.map((piece) => Buffer.from(piece, "latin1"));
    try {
      const read = () => Promise.resolve(left.shift() ?? null);
      const { rest, ...head } = await readHead(read, { maxHead: 60, maxFields: 3 });
      return { ...head, content: Buffer.concat([rest, ...left]).toString() };
    } catch (error) {
      assert.ok(error instanceof HttpError && error.status === 502);
      return error.message;
    }
  };
  const part = fc.constantFrom("A: b\n", "Status: 404\r\n", "200 OK\n", "\n", "\r\n", "\r", "\xff");
  await fc.assert(
    fc.asyncProperty(fc.array(part), async (parts) => {
      const text = parts.join("");
      assert.deepEqual(await outcome([...text]), await outcome([text]));
    }),
    { seed: 3875, numRuns: 500 },
  );
});
