import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { sleep, until } from "../../support/wait.ts";
import { CHUNKED, echo, GET, MiB, pattern, POST, sayPath, wire } from "../support.ts";

wire("a half-closed client gets every answer, then a close", async (start) => {
  await using server = await start(sayPath);
  server.raw.send(GET("/1") + GET("/2"));
  server.raw.halfClose();
  for (const body of ["/1", "/2"]) assert.equal((await server.raw.response()).body, body);
  assert.equal(await server.raw.rest(), "");
  await server.reported();
});

wire("a half-closed client gets the answer of a slow handler", async (start) => {
  await using server = await start(async (socket) => {
    await sleep(100);
    await socket.writeText("a");
    await sleep(150);
    await socket.writeText("b");
    await sleep(200);
    socket.close();
  });
  server.raw.send(GET());
  server.raw.halfClose();
  assert.equal((await server.raw.response()).body, "ab");
  assert.equal(await server.raw.rest(), "");
  assert.equal(server.sockets[0].signal.aborted, false);
});

wire("a half-closed client sends and gets a large body", async (start) => {
  await using server = await start(async (socket) => {
    await sleep(50);
    await echo(socket);
  });
  const body = pattern(8 * MiB).toString("latin1");
  server.raw.send(POST(`Content-Length: ${body.length}`) + body);
  server.raw.halfClose();
  assert((await server.raw.response()).body === body);
  assert.equal(await server.raw.rest(), "");
});

wire("a half-close that arrives while reading is paused loses nothing", async (start) => {
  await using server = await start(async (socket) => {
    await sleep(50);
    const chunks = [];
    for await (const bytes of socket.body) chunks.push(await sleep(2).then(() => bytes));
    socket.close(Buffer.concat(chunks));
  });
  await Promise.all(Array.from({ length: 40 }, async (_, i) => {
    const raw = await server.connect(), body = pattern(60_000 + i * 7001).toString("latin1");
    raw.send(POST(`Content-Length: ${body.length}`) + body);
    raw.halfClose();
    assert((await raw.response()).body === body, `A body of ${body.length} bytes was changed`);
    assert.equal(await raw.rest(), "");
  }));
  await server.reported();
});

wire("a request that ends early gets 400", async (start) => {
  await using server = await start(echo);
  const parts = ["GET /", GET().slice(0, -2), `${POST("Content-Length: 2")}a`, POST(CHUNKED)];
  for (const part of parts) {
    const raw = await server.connect();
    raw.send(part);
    raw.halfClose();
    assert.equal((await raw.response()).status, 400);
  }
  await server.reported(400, 400, 400, 400);
});

wire("a client that closes without a request is no error", async (start) => {
  await using server = await start(sayPath);
  server.raw.halfClose();
  assert.equal(await server.raw.rest(), "");
  await server.reported();
});

wire("a cut response never looks whole to a half-closed client", async (start) => {
  await using server = await start((socket) => socket.writeText("a"));
  server.raw.send(GET());
  server.raw.halfClose();
  await server.raw.head();
  assert.equal(await server.raw.take(7), "1\r\na\r\n0");
  (await until(() => server.sockets[0])).deny();
  assert.match(await server.raw.rest(), /^0*$/);
  if (!server.secure) assert.match(String(server.raw.error), /ECONNRESET/);
});
