import assert from "node:assert/strict";
import { Raw } from "../../support/raw.ts";
import { sleep, until } from "../../support/wait.ts";
import { CHUNKED, echo, FLOOD, GET, KiB, MiB, POST, sayPath, start, wire } from "../support.ts";

const sized = (size: number) => GET("/", `A: ${"a".repeat(size - GET("/", "A: ").length)}`);
const fields = (count: number) => GET("/", ...Array(count - 1).fill("A: a"));
const target = (size: number) => GET("/".repeat(size));

for (
  const [name, make, most, status] of [
    ["maxHead", sized, 64 * KiB, 431],
    ["maxFields", fields, 256, 431],
    ["maxTarget", target, 16 * KiB, 414],
  ] as const
) {
  wire(`${name} allows ${most} and no more`, async (start) => {
    await using server = await start(sayPath);
    for (let i = 0; i < 2; i++) assert.equal((await server.raw.ask(make(most))).status, 200);
    assert.equal((await server.raw.ask(make(most + 1))).status, status);
    assert.equal(await server.raw.rest(), "");
    await server.reported(status);
    assert.match(String(server.errors[0]), new RegExp(name));
  });
}

wire("a limit is answered without waiting for the rest", async (start) => {
  await using server = await start(echo);
  const endless = "a".repeat(70 * KiB);
  const cases = [
    [`GET /${endless}`, 414],
    [`GET / HTTP/1.1\r\nA: ${endless}`, 431],
    [`${POST(CHUNKED)}0\r\nA: ${endless}`, 431],
    ["\r\n".repeat(35 * KiB), 431],
    [POST(`Content-Length: ${32 * MiB + 1}`), 413],
    [POST(`Content-Length: ${10 * KiB * MiB + 1}`), 413],
  ] as const;
  for (const [part, status] of cases) {
    const raw = await server.connect();
    assert.deepEqual([(await raw.ask(part)).status, await raw.rest()], [status, ""]);
  }
  await server.reported(...cases.map(([, status]) => status));
});

wire("headTimeout closes a silent connection", async (start) => {
  await using server = await start(sayPath, { limits: { headTimeout: 400 } });
  assert.equal(await server.raw.rest(), "");
  await server.reported(408);
});

wire("headTimeout is not put off by a trickle", async (start) => {
  await using server = await start(sayPath, { limits: { headTimeout: 400 } });
  server.raw.send("GET / HTTP/1.1\r\nA: ");
  const timer = setInterval(() => server.raw.send("a"), 20);
  const { status } = await server.raw.response().finally(() => clearInterval(timer));
  assert.equal(status, 408);
  await server.reported(408);
});

Deno.test("headTimeout closes an unfinished handshake", async () => {
  await using server = await start(sayPath, { limits: { headTimeout: 100 } });
  using raw = await Raw.connect(server.port);
  raw.send("\x16\x03\x01");
  assert.equal(await raw.rest(), "");
  await server.reported(408);
});

for (const [what, extra] of [["a request", ""], ["a stray line end", "\r\n"]]) {
  wire(`after ${what}, only idleTimeout counts, and is not reported`, async (start) => {
    await using server = await start(sayPath, { limits: { headTimeout: 300, idleTimeout: 500 } });
    const began = performance.now();
    await server.raw.ask(GET() + extra);
    assert.equal(await server.raw.rest(), "");
    await server.reported();
    assert(performance.now() - began >= 500);
  });
}

wire("stallTimeout ends a body that stops", async (start) => {
  await using server = await start(echo, { limits: { stallTimeout: 100 } });
  assert.equal((await server.raw.ask(`${POST("Content-Length: 2")}a`)).status, 408);
  assert.equal(await server.raw.rest(), "");
  await server.reported(408);
});

wire("stallTimeout ends a response that is not read", async (start) => {
  await using server = await start(async (socket) => {
    while (!socket.signal.aborted) await socket.writeBuffer(new Uint8Array(MiB));
  }, { limits: { stallTimeout: 100 } });
  server.raw.send(GET());
  await until(() => server.sockets[0]?.signal.aborted);
  await server.reported(408);
});

wire("a client that waits for the handler has not stalled", async (start) => {
  await using server = await start(async (socket) => {
    await sleep(500);
    await echo(socket);
  }, { limits: { stallTimeout: 300 } });
  const other = await server.connect();
  const large = other.ask(POST(`Content-Length: ${MiB}`) + "a".repeat(MiB));
  const head = POST("Expect: 100-continue", "Content-Length: 1");
  assert.equal((await server.raw.ask(head)).status, 100);
  assert.equal((await server.raw.ask("a")).body, "a");
  assert.equal((await large).body.length, MiB);
  await server.reported();
});

const SHORT = { headTimeout: 400, stallTimeout: 400, idleTimeout: 400, handlerTimeout: 400 };

wire("a slow, steady upload outlasts every timeout", async (start) => {
  await using server = await start(echo, { limits: SHORT });
  server.raw.send(POST("Content-Length: 30"));
  for (let i = 0; i < 30; i++) await sleep(25).then(() => server.raw.send("a"));
  assert.equal((await server.raw.response()).body.length, 30);
  await server.reported();
});

wire("a slow, steady download outlasts every timeout", async (start) => {
  const size = FLOOD / 2;
  await using server = await start((socket) => socket.close(new Uint8Array(size)), {
    limits: SHORT,
  });
  server.raw.send(GET());
  await server.raw.head();
  for (let read = 0; read < size; read += MiB) await sleep(20).then(() => server.raw.take(MiB));
  await server.reported();
});
