import assert from "node:assert/strict";
import { sleep, until } from "../../support/wait.ts";
import { CHUNKED, echo, FLOOD, GET, KiB, MiB, POST, sayPath, settled, wire } from "../support.ts";

wire("a connection is kept until the client says close", async (start) => {
  await using server = await start(sayPath);
  const { raw } = server;
  assert.equal((await raw.ask(GET("/1"))).body, "/1");
  assert.equal((await raw.ask(`\r\n${GET("/2")}`)).body, "/2");
  const last = await raw.ask(GET("/3", "Connection: TE, Close") + GET("/4"));
  assert.deepEqual([last.body, last.headers.connection, await raw.rest()], ["/3", "close", ""]);
  assert.equal(server.sockets.length, 3);
});

wire("a handler can close the connection, and set the phrase", async (start) => {
  await using server = await start((socket) => {
    socket.writeHead(200, "Très bien", { connection: "close" });
    socket.close("a");
  });
  const { message, headers } = await server.raw.ask(GET());
  assert.deepEqual([message, headers.connection], ["Très bien", "close"]);
  assert.equal(await server.raw.rest(), "");
});

wire("pipelined requests are answered in order, failures too", async (start) => {
  await using server = await start(async (socket) => {
    if (socket.client.path === "/slow") await sleep(30);
    if (socket.client.path === "/fail") throw new Error("failed");
    socket.close(socket.client.path + await socket.text());
  });
  server.raw.send(`${GET("/slow")}${POST("Content-Length: 1")}x${GET("/fail")}${GET("/z")}?\r\n`);
  for (const body of ["/slow", "/x", "500 Internal Server Error\n", "/z", "400 Bad Request\n"]) {
    assert.equal((await server.raw.response()).body, body);
  }
});

wire("thousands of pipelined requests are all answered", async (start) => {
  await using server = await start((socket) =>
    server.sockets.length < 4000 ? sayPath(socket) : Promise.resolve(socket).then(sayPath)
  );
  const paths = Array.from({ length: 8000 }, (_, i) => `/${i}`);
  server.raw.send(paths.map((path) => GET(path)).join(""));
  for (const path of paths) assert.equal((await server.raw.response()).body, path);
});

wire("a client that pipelines and never reads is served and read no further", async (start) => {
  const content = new Uint8Array(64 * KiB);
  await using server = await start((socket) => socket.close(content));
  const batch = GET("/", `X-Pad: ${"p".repeat(KiB)}`).repeat(KiB);
  let sent = 0;
  (async () => {
    while (!server.raw.socket.destroyed && (sent += batch.length) < FLOOD) {
      await server.raw.send(batch);
    }
  })();
  const served = await settled(() => server.sockets.length);
  assert(served * content.length < FLOOD / 2, `${served} requests were served`);
  assert(await settled(() => sent) < FLOOD / 2, `${sent} bytes were taken`);
  for (let i = 0; i < served + 10; i++) assert.equal((await server.raw.response()).status, 200);
});

wire("answers without content leave no bytes behind", async (start) => {
  await using server = await start(async (socket) => {
    socket.status = Number(socket.client.path.slice(1, 4));
    if (socket.client.path.endsWith("stream")) await socket.writeText("content");
    socket.close("content");
  });
  for (const line of ["HEAD /200", "GET /204", "GET /205", "GET /304"]) {
    for (const style of ["", "stream"]) {
      server.raw.send(`${line}${style} HTTP/1.1\r\nHost: a\r\n\r\n`);
      const { status, headers } = await server.raw.head();
      assert.equal(status, Number(line.slice(-3)));
      if (status !== 200) assert.equal(headers["transfer-encoding"], undefined);
    }
  }
  assert.equal((await server.raw.ask(GET("/200"))).body, "content");
});

wire("a chunked body with extensions and trailers is read, byte by byte", async (start) => {
  await using server = await start(echo);
  const body = '3;a=b\r\nabc\r\n00A ; q="x;\\""\r\n0123456789\r\n0\r\nX-Sum: 1\r\n\r\n';
  for (const byte of POST("Transfer-Encoding: Chunked") + body) await server.raw.send(byte);
  assert.equal((await server.raw.response()).body, "abc0123456789");
  assert.deepEqual(server.sockets[0].trailers, { "x-sum": "1" });
  assert.equal((await server.raw.ask(GET())).status, 200);
});

wire("HTTP/1.0 needs no Host, gets no chunks, and is kept only on request", async (start) => {
  await using server = await start(async (socket) => {
    if (socket.client.path === "/stream") await socket.writeText("a ");
    socket.close(socket.client.httpVersion);
  });
  const keep = "HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\n";
  assert.equal((await server.raw.ask(`GET / ${keep}`)).headers.connection, "keep-alive");
  const { body, headers } = await server.raw.ask(`GET /stream ${keep}`);
  assert.deepEqual([body, headers["transfer-encoding"]], ["a HTTP/1.0", undefined]);
  const other = await server.connect();
  assert.equal((await other.ask("GET / HTTP/1.0\r\n\r\n")).body, "HTTP/1.0");
  assert.equal(await other.rest(), "");
});

wire("every form of target reaches the handler", async (start) => {
  await using server = await start((socket) =>
    socket.close(`${socket.client.headers.host} ${socket.client.path}`)
  );
  for (
    const [line, seen] of [
      ["GET http://b:81/p?q", "b:81 /p?q"],
      ["GET HTTPS://[::1]", "[::1] /"],
      ["GET http://b?q", "b /?q"],
      ["GET //b/p", "a //b/p"],
      ["GET /\xc3\xa9", "a /%C3%A9"],
      ["OPTIONS *", "a *"],
      ["CONNECT b:443", "a b:443"],
    ]
  ) assert.equal((await server.raw.ask(`${line} HTTP/1.1\r\nHost: a\r\n\r\n`)).body, seen);
  assert.equal(await server.raw.rest(), "");
});

const EXPECT = ["Expect: 100-Continue", "Content-Length: 3"];

wire("100 Continue is sent when the handler reads", async (start) => {
  await using server = await start(echo);
  assert.equal((await server.raw.ask(POST(...EXPECT))).status, 100);
  assert.equal((await server.raw.ask("abc")).body, "abc");
  assert.equal((await server.raw.ask(GET())).status, 200);
});

wire("100 Continue goes ahead of a stream that may yet read", async (start) => {
  await using server = await start(async (socket) => {
    await socket.writeHead(200);
    await echo(socket);
  });
  server.raw.send(POST(...EXPECT));
  assert.equal((await server.raw.head()).status, 100);
  assert.equal((await server.raw.ask("abc")).body, "abc");
});

wire("a body that is refused is not asked for", async (start) => {
  await using server = await start(echo, { limits: { maxBody: 2 } });
  const { status, headers } = await server.raw.ask(POST(...EXPECT));
  assert.deepEqual([status, headers.connection, await server.raw.rest()], [413, "close", ""]);
});

wire("HTTP/1.0 gets no 100 Continue", async (start) => {
  await using server = await start(echo);
  server.raw.send(`POST / HTTP/1.0\r\n${EXPECT.join("\r\n")}\r\n\r\n`);
  await until(() => server.sockets.length);
  assert.equal((await server.raw.ask("abc")).body, "abc");
});

wire("a small unread body is dropped, and never taken for a request", async (start) => {
  await using server = await start(sayPath);
  const inner = GET("/inner"), { raw } = server;
  await raw.ask(POST(`Content-Length: ${inner.length}`));
  assert.equal((await raw.ask(inner + GET("/1"))).body, "/1");
  await raw.ask(POST(CHUNKED));
  const chunks = `${inner.length.toString(16)}\r\n${inner}\r\n0\r\n\r\n`;
  assert.equal((await raw.ask(chunks + GET("/2"))).body, "/2");
  await server.reported();
});

wire("a large unread body ends the connection, after the answer", async (start) => {
  await using server = await start(sayPath);
  const body = "x".repeat(4 * MiB);
  for (const head of [POST(`Content-Length: ${body.length}`), `${POST(CHUNKED)}400000\r\n`]) {
    const raw = await server.connect();
    await raw.send(head + body);
    assert.deepEqual([(await raw.response()).body, await raw.rest()], ["/", ""]);
  }
  await server.reported();
});

wire("shutdown closes idle connections, and tells busy ones", async (start) => {
  await using server = await start((socket) => socket.client.path === "/busy" || sayPath(socket));
  const [fresh, busy, unread] = await Promise.all([1, 2, 3].map(server.connect));
  await server.raw.ask(GET());
  await unread.ask(POST("Content-Length: 10"));
  busy.send(GET("/busy"));
  const socket = await until(() => server.sockets[2]), stopping = server.shutdown();
  for (const raw of [fresh, server.raw, unread]) assert.equal(await raw.rest(), "");
  socket.close("done");
  assert.equal((await busy.response()).headers.connection, "close");
  for (const raw of [busy, unread]) raw.halfClose();
  await stopping;
});

wire("shutdown delivers a response that is still queued", async (start) => {
  await using server = await start((socket) => socket.close(new Uint8Array(16 * MiB)));
  server.raw.send(GET());
  await until(() => server.records.length);
  const stopping = server.shutdown();
  assert.equal((await server.raw.response()).body.length, 16 * MiB);
  server.raw.halfClose();
  await stopping;
});
