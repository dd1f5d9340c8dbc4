import assert from "node:assert/strict";
import type { Handler } from "../../../engine/mod.ts";
import { behaviour, FLOOD, GET, MiB, pattern, POST, settled, wire } from "../support.ts";
import { sleep, until } from "../../support/wait.ts";

const UPGRADE = GET("/", "Connection: upgrade", "Upgrade: echo");
const text = (stream: ReadableStream<Uint8Array>) => new Response(stream).text();
const echo: Handler = (socket) => {
  const { readable, writable } = socket.handover();
  return readable.pipeTo(writable);
};

wire("a handover adds no bytes, and loses none that came early", async (start) => {
  await using server = await start(async (socket) => {
    await sleep(20);
    socket.setHeader("x-unsent", "1");
    const echoing = echo(socket);
    socket.close("unsent");
    await echoing;
  });
  server.raw.send(`${UPGRADE}early\xff`);
  assert.equal(await server.raw.take(6), "early\xff");
  server.raw.send(GET());
  server.raw.halfClose();
  assert.equal(await server.raw.rest(), GET());
  await server.reported();
});

wire("a client that has finished sending still gets its answer", async (start) => {
  await using server = await start(async (socket) => {
    const { readable, writable } = socket.handover(), writer = writable.getWriter();
    const said = await text(readable), bytes = new Uint8Array(1);
    await writer.write(`HTTP/1.1 200 Mine\r\n\r\n${said}`);
    for (const code of [49, 50]) await writer.write(bytes.fill(code));
    await writer.close();
  });
  server.raw.send(`${UPGRADE}said`);
  server.raw.halfClose();
  const { message, body } = await server.raw.response();
  assert.deepEqual([message, body], ["Mine", "said12"]);
});

wire("a handler that has finished writing still reads", async (start) => {
  await using server = await start(() => {});
  server.raw.send(UPGRADE);
  const { readable, writable } = (await until(() => server.sockets[0])).handover();
  await ReadableStream.from(["bye"]).pipeTo(writable);
  assert.equal(await server.raw.rest(), "bye");
  server.raw.send("last words");
  server.raw.halfClose();
  assert.equal(await text(readable), "last words");
});

wire("a late handover to a client that has finished sending adds no bytes", async (start) => {
  await using server = await start(async (socket) => {
    await sleep(150);
    await ReadableStream.from(["HTTP/1.1 200 OK\r\n\r\n"]).pipeTo(socket.handover().writable);
  });
  server.raw.send(GET());
  server.raw.halfClose();
  assert.equal(await server.raw.rest(), "HTTP/1.1 200 OK\r\n\r\n");
});

wire("a client that does not read its echo is made to wait", async (start) => {
  await using server = await start(echo);
  const { raw } = server, piece = pattern(MiB), expected = piece.toString("latin1");
  let written = 0;
  raw.send(UPGRADE);
  const sending = (async () => {
    while ((written += MiB) <= FLOOD) await raw.send(piece);
  })();
  assert(await settled(() => written) < FLOOD / 2, `${written} bytes were taken`);
  for (let read = 0; read < FLOOD; read += MiB) assert(await raw.take(MiB) === expected);
  await sending;
});

wire("a write that waits fails when the client leaves, and is not reported", async (start) => {
  let writes = 0, stopped = false;
  await using server = await start(async (socket) => {
    const writer = socket.handover().writable.getWriter();
    try {
      for (;; writes++) await writer.write(pattern(MiB));
    } finally {
      stopped = socket.signal.aborted;
    }
  });
  server.raw.send(UPGRADE);
  await settled(() => writes);
  server.raw[Symbol.dispose]();
  await until(() => stopped);
  await server.reported();
});

wire("a client that reads nothing for stallTimeout is dropped", async (start) => {
  await using server = await start(async (socket) => {
    const writer = socket.handover().writable.getWriter();
    for (;;) await writer.write(pattern(MiB));
  }, { limits: { stallTimeout: 100 } });
  server.raw.send(UPGRADE);
  await until(() => server.errors.length);
  assert.match(String(server.errors), /stallTimeout/);
});

wire("cancelling drops the input, and aborting drops the connection", async (start) => {
  await using server = await start(() => {});
  server.raw.send(UPGRADE);
  const { readable, writable } = (await until(() => server.sockets[0])).handover();
  await readable.cancel();
  await server.raw.send(pattern(FLOOD / 2));
  const writer = writable.getWriter();
  await writer.write("open");
  assert.equal(await server.raw.take(4), "open");
  await writer.abort();
  assert.equal(await server.raw.rest(), "");
});

wire("a handler that throws after a handover loses the connection", async (start) => {
  await using server = await start((socket) => {
    socket.handover();
    throw new Error("meant");
  });
  server.raw.send(UPGRADE);
  assert.equal(await server.raw.rest(), "");
  await server.reported(500);
});

wire("shutdown closes a connection that was handed over", async (start) => {
  await using server = await start(echo);
  server.raw.send(`${UPGRADE}a`);
  await server.raw.take(1);
  const closed = server.shutdown();
  assert.equal(await server.raw.rest(), "");
  server.raw.halfClose();
  await closed;
  assert.deepEqual(server.errors, []);
});

wire("a handover waits for the request's body to be read", async (start) => {
  await using server = await start(() => {});
  server.raw.send(POST("Content-Length: 2"));
  const socket = await until(() => server.sockets[0]);
  assert.throws(() => socket.handover(), /body has not been read/);
  server.raw.send("abcd");
  assert.equal(await socket.text(), "ab");
  const echoing = echo(socket);
  assert.throws(() => socket.handover(), /has been answered/);
  server.raw.halfClose();
  assert.equal(await server.raw.rest(), "cd");
  await echoing;
});

behaviour("a handover that cannot be made says why, and spoils nothing", async (start) => {
  await using server = await start((socket) => {
    const http2 = socket.client.httpVersion === "HTTP/2";
    if (!http2) socket.writeHead(200);
    assert.throws(() => socket.handover(), http2 ? /HTTP\/2 shares it/ : /has been answered/);
    socket.close("whole");
  });
  assert.equal((await server.ask()).text, "whole");
  await server.reported();
});
