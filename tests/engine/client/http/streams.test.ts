import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import { HttpClient } from "../../../../engine/mod.ts";
import { until } from "../../../support/wait.ts";
import { HALF, listenRaw, testBoth } from "./support.ts";

const MiB = 1024 * 1024;

testBoth("a large body goes both ways at once", async (open, listen) => {
  await using server = listen((request) => new Response(request.body));
  using client = open();
  const bytes = Buffer.alloc(20 * MiB, "0123456789abc");
  for (const body of [bytes, new Blob([bytes]).stream()]) {
    const response = await client.post(server.url).body(body).send();
    assert.ok(bytes.equals(await response.bytes()));
  }
});

testBoth("a stream may give empty chunks, and use its buffer again", async (open, listen) => {
  await using server = listen();
  using client = open();
  function* chunks() {
    const buffer = new Uint8Array(1);
    for (const letter of "abc") yield* [new Uint8Array(0), buffer.fill(letter.charCodeAt(0))];
  }
  const response = await client.post(server.url).body(ReadableStream.from(chunks())).send();
  assert.equal((await response.json()).body, "abc");
});

Deno.test("an upload goes on after an early success, and stops after a refusal", async () => {
  for (const status of [202, 413]) {
    let received = "", cancelled = false, output!: ReadableStreamDefaultController;
    await using server = await listenRaw((socket, text) => {
      if (!received) socket.write(`HTTP/1.1 ${status} X\r\ncontent-length: 0\r\n\r\n`);
      received += text;
    });
    using client = new HttpClient();
    const body = new ReadableStream({
      start: (it) => void (output = it),
      cancel: () => void (cancelled = true),
    });
    await (await client.post(server.url).body(body).send()).text();
    if (status === 413) {
      await until(() => cancelled && server.sockets.size === 0);
      assert.ok(!received.endsWith("0\r\n\r\n"));
    } else {
      output.enqueue(Buffer.from("late"));
      output.close();
      await until(() => received.endsWith("4\r\nlate\r\n0\r\n\r\n"));
    }
  }
});

Deno.test("what came before a failure is read before the error", async () => {
  await using server = await listenRaw((socket) => socket.end(HALF));
  using client = new HttpClient();
  const reader = (await client.get(server.url).send()).body!.getReader();
  await until(() => server.sockets.size === 0);
  assert.equal(new TextDecoder().decode((await reader.read()).value), "12345");
  await assert.rejects(reader.read(), { step: "receive", reason: "failed" });
});

const OK = "HTTP/1.1 200 OK\r\n", SIZED = "content-length: 2\r\n\r\nok";
const CHUNKED = "transfer-encoding: chunked\r\n\r\n", CHUNKS = "2\r\nok\r\n0\r\n\r\n";

async function readAnswer(answer: string) {
  await using server = await listenRaw((socket) => socket.end(answer, "latin1"));
  using client = new HttpClient();
  return await (await client.get(server.url).send()).text();
}

Deno.test("careless responses are read, and broken ones refused", async () => {
  const gzip = gzipSync("ok").toString("latin1");
  for (
    const answer of [
      "\nHTTP/1.1 200 OK\ncontent-length: 2\n\nok",
      `${OK}content-length: ${"0".repeat(20)}2\r\n\r\nok`,
      `${OK}transfer-encoding: identity\r\n\r\nok`,
      `${OK}transfer-encoding: chunked\r\n${CHUNKED}${CHUNKS}`,
      `${OK}${CHUNKED}2 ;a b="\r\nok\r\n0\r\n\r\n`,
      `${OK}a: ${"x".repeat(300_000)}\r\n${SIZED}`,
      `${OK}content-encoding: GZIP\r\n\r\n${gzip}junk`,
    ]
  ) assert.equal(await readAnswer(answer), "ok", answer.slice(0, 80));
  for (
    const answer of [
      `${OK}content-length: 3\r\n${SIZED}`,
      `${OK}a : b\r\n${SIZED}`,
      `${OK}${CHUNKED}2\nok\n0\n\n`,
      `${OK}a: ${"x".repeat(600_000)}\r\n${SIZED}`,
      `${OK}content-encoding: gzip\r\n\r\n${gzip.slice(0, -4)}`,
    ]
  ) await assert.rejects(readAnswer(answer), { step: "receive" }, answer.slice(0, 80));
});

Deno.test("a connection that carried two framings is not used again", async () => {
  await using server = await listenRaw((socket) =>
    socket.write(`${OK}content-length: 9\r\n${CHUNKED}${CHUNKS}`)
  );
  using client = new HttpClient();
  assert.equal(await (await client.get(server.url).send()).text(), "ok");
  await until(() => server.sockets.size === 0);
});
