import assert from "node:assert/strict";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { serve } from "../../../engine/mod.ts";
import { FLOOD, KiB, whole } from "../support.ts";
import { TRANSPORTS } from "../transports.ts";
import { request } from "../../support/request.ts";
import { sleep, until } from "../../support/wait.ts";
import { readUntil, startFetch } from "./support.ts";

Deno.test("serve takes an object with fetch, and calls it as a method", async () => {
  const app = {
    word: "mine",
    fetch() {
      return new Response(this.word);
    },
  };
  await using server = await serve({ port: 0, hostname: "127.0.0.1" }, app);
  assert.equal((await request(`http://127.0.0.1:${server.addr.port}`, "/")).text, "mine");
  await assert.rejects(serve({ port: 0 }, {} as typeof app), /an object with fetch/);
});

for (const { name, secure, call } of TRANSPORTS) {
  Deno.test(`${name}: a body is echoed as it comes, with several cookies`, async () => {
    let seen, done = false;
    await using server = await startFetch((request, { remoteAddr, completed }) => {
      seen = [request instanceof Request, request.url, remoteAddr.transport, remoteAddr.hostname];
      completed.then(() => done = true);
      return new Response(request.body, {
        headers: [["set-cookie", "a=1"], ["set-cookie", "b=2"]],
      });
    });
    const sent = call(server.port, { method: "POST", path: "/x/../a?b" });
    await sent.write("one");
    const { headers, body } = await sent.response;
    assert.deepEqual(headers["set-cookie"], ["a=1", "b=2"]);
    assert.equal(String((await body.next()).value), "one");
    assert.equal(done, false);
    sent.end();
    await whole(sent.response);
    const url = `${secure ? "https" : "http"}://127.0.0.1:${server.port}/a?b`;
    assert.deepEqual(seen, [true, url, "tcp", "127.0.0.1"]);
    await until(() => done);
    await server.reported();
  });

  Deno.test(`${name}: a stream waits for the client, and is cancelled when it leaves`, async () => {
    let pulled = 0, cancelled = false, signal: AbortSignal;
    await using server = await startFetch((request) => {
      signal = request.signal;
      return new Response(
        new ReadableStream({
          pull: (stream) => stream.enqueue(new Uint8Array((pulled += 64 * KiB, 64 * KiB))),
          cancel: () => void (cancelled = true),
        }),
      );
    });
    const sent = call(server.port, {});
    await sent.response;
    sent.setReading(false);
    for (let before = -1; before !== pulled && pulled < FLOOD; await sleep(100)) before = pulled;
    assert(pulled < FLOOD);
    sent.abort();
    await until(() => cancelled && signal.aborted);
    await server.reported();
  });
}

Deno.test("whole content is sent with its length and type, also for HEAD", async () => {
  const touched = () => {
    const response = new Response("é");
    response.headers.set("Content-Type", "a/b");
    return response;
  };
  const cases: [() => Response, string | undefined, string][] = [
    [() => new Response("é"), "text/plain;charset=UTF-8", "é"],
    [
      () => new Response("é", { headers: { "Content-Length": "9" } }),
      "text/plain;charset=UTF-8",
      "é",
    ],
    [() => Response.json([], { status: 201 }), "application/json", "[]"],
    [() => new Response(new Uint8Array([104, 105])), undefined, "hi"],
    [() => new Response(new Blob(["hi"], { type: "a/b" })), "a/b", "hi"],
    [touched, "a/b", "é"],
  ];
  await using server = await startFetch(({ url }) => cases[Number(url.at(-1))][0]());
  for (const [i, [, type, text]] of cases.entries()) {
    for (const method of ["GET", "HEAD"]) {
      const { headers, ...answer } = await request(server.url, `/${i}`, { method });
      assert.deepEqual(
        [headers["content-type"], headers["content-length"], answer.text],
        [type, "2", method === "GET" ? text : ""],
      );
    }
  }
  await server.reported();
});

Deno.test("what cannot be sent is a 500 that names the cause", async () => {
  const used = new Response("x");
  await used.text();
  const cases: [unknown, RegExp][] = [
    [undefined, /must return a Response, but gave undefined/],
    ["text", /gave a string/],
    [used, /has been read/],
    [Response.error(), /Response\.error/],
    [new Response(null, { status: 101 }), /upgradeWebSocket/],
    [new Response("", { headers: { a: "\x01" } }), /control character/],
  ];
  await using server = await startFetch(({ url }) => cases[Number(url.at(-1))][0] as Response);
  for (const [i, [, cause]] of cases.entries()) {
    assert.equal((await request(server.url, `/${i}`)).status, 500);
    assert.match(String(server.errors[i]), cause);
  }
});

Deno.test("a stream that fails cuts the response", async () => {
  await using server = await startFetch(() =>
    new Response(new ReadableStream({ pull: (stream) => stream.error(new Error("broke")) }))
  );
  await assert.rejects(request(server.url, "/"));
  await server.reported(500);
});

Deno.test("whole reads obey maxBody, and the stream does not", async () => {
  const reads: Record<string, (request: Request) => Promise<unknown>> = {
    text: (request) => request.text(),
    blob: (request) => request.blob(),
    looked: (request) => (request.body, request.arrayBuffer()),
    clone: (request) => request.clone().text(),
    cloned: (request) => (request.clone(), request.bytes()),
    caught: (request) => request.text().catch(() => new Response(null, { status: 500 })),
    stream: (request) => Array.fromAsync(request.body!),
    json: (request) => request.json(),
  };
  await using server = await startFetch(async (request) => {
    const result = await reads[request.url.split("/").at(-1)!](request);
    if (result instanceof Response) return result;
    if (!request.url.endsWith("clone")) await assert.rejects(request.text(), TypeError);
    return new Response(String(request.bodyUsed));
  }, { limits: { maxBody: 10 } });
  for (const name of Object.keys(reads)) {
    const post = (body: string) => request(server.url, `/${name}`, { method: "POST", body });
    assert.equal((await post("1234567890")).text, String(name !== "clone"), name);
    assert.equal((await post("12345678901")).status, name === "stream" ? 200 : 413, name);
  }
  assert.equal((await request(server.url, "/json", { method: "POST", body: "{" })).status, 400);
});

Deno.test("the request can be copied and fetched, with changed headers", async () => {
  await using upstream = await startFetch(async (request) =>
    new Response(`${request.method} ${request.headers.get("x-added")} ${await request.text()}`)
  );
  await using server = await startFetch((request) => {
    request.headers.set("x-added", "yes");
    if (request.url.endsWith("/copy")) {
      return fetch(new Request(upstream.url, new Request(request)));
    }
    return request.method === "TRACE" ? new Response(request.redirect) : fetch(request);
  });
  const put = { method: "PUT", body: "data" }, host = `127.0.0.1:${upstream.port}`;
  assert.equal((await request(server.url, "/copy", put)).text, "PUT yes data");
  assert.equal(
    (await request(server.url, "/", { ...put, headers: { host } })).text,
    "PUT yes data",
  );
  assert.equal((await request(server.url, "/", { method: "TRACE" })).text, "follow");
});

Deno.test("a fetched response is relayed with headers that fit its bytes", async () => {
  const text = "<!DOCTYPE html> and so on".repeat(20);
  const packed = { gzip: gzipSync(text), br: brotliCompressSync(text) };
  await using upstream = await startFetch(({ url }) => {
    const coding = url.endsWith("br") ? "br" : "gzip";
    return new Response(packed[coding], { headers: { "content-encoding": coding, etag: '"1"' } });
  });
  await using server = await startFetch(async ({ url }) => {
    const [how, coding] = url.split("/").slice(-2);
    const headers = how === "kept" ? { "accept-encoding": "identity" } : undefined;
    const response = await fetch(`${upstream.url}/${coding}`, { headers });
    if (how === "read") return new Response(await response.text(), response);
    return how === "direct" ? response : new Response(response.body, response);
  });
  for (const [coding, bytes] of Object.entries(packed)) {
    for (const how of ["direct", "wrapped", "read"]) {
      const { headers, ...answer } = await request(server.url, `/${how}/${coding}`);
      assert.deepEqual([headers["content-encoding"], headers.etag], [undefined, 'W/"1"'], how);
      assert.equal(answer.text, text);
    }
    const kept = await request(server.url, `/kept/${coding}`);
    assert.deepEqual([kept.headers["content-encoding"], kept.bytes], [coding, bytes]);
  }
  await server.reported();
});

Deno.test("an event stream ends in order when the server stops", async () => {
  await using server = await startFetch(() =>
    new Response(new ReadableStream({ start: (stream) => stream.enqueue("data: 1\n\n") }), {
      headers: { "content-type": "text/event-stream" },
    })
  );
  const response = await fetch(server.url);
  await readUntil(response, "data: 1");
  await server.shutdown();
  assert.deepEqual(server.records.map(({ complete }) => complete), [true]);
  await response.body!.cancel();
});
