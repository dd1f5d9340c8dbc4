import assert from "node:assert/strict";
import { echo, sayPath } from "../support.ts";
import * as h2 from "../../support/raw-http2.ts";
import { until } from "../../support/wait.ts";
import { frames, POST } from "./support.ts";

frames("split cookies are rejoined, and count as one field", async (start) => {
  await using server = await start((socket) => socket.close(socket.client.headers.cookie));
  const cookie = Array.from({ length: 300 }, (_, i) => `c${i}=${i}`);
  assert.equal((await (await server.connect()).ask(1, { cookie })).body, cookie.join("; "));
});

frames("trailers travel both ways, behind content that waits for a window", async (start) => {
  await using server = await start(async (socket) => {
    const text = await socket.text();
    socket.setTrailer("x-sum", socket.trailers["x-sum"]);
    socket.close(text);
  });
  const client = await server.connect({ [h2.INITIAL_WINDOW_SIZE]: 1 });
  client.send(h2.request(1, POST, false), h2.data(1, "abc"));
  client.send(h2.headerFrames(1, h2.block({ "x-sum": "7" })));
  assert.equal((await client.expect(h2.DATA, 1)).payload, "a");
  client.send(h2.widen(1, 2));
  const { body, trailers } = await client.response(1);
  assert.deepEqual([body, trailers], ["bc", { "x-sum": "7" }]);
});

frames("a large head travels in CONTINUATION frames, both ways", async (start) => {
  await using server = await start((socket) => {
    socket.writeHead(204, { "x-large": socket.client.headers["x-large"] });
  });
  const large = "~".repeat(40_000), client = await server.connect();
  assert.equal((await client.ask(1, { "x-large": large })).headers["x-large"], large);
});

frames("what only HTTP/1.1 allows is left out of a response", async (start) => {
  await using server = await start((socket) => {
    socket.setHeader("connection", "close");
    socket.setHeader("keep-alive", "timeout=5");
    socket.setHeader("x-a", " padded\t");
    socket.setTrailer("x-b", " padded ");
    socket.close("text");
  });
  const { headers, trailers } = await (await server.connect()).ask(1);
  assert(!("connection" in headers || "keep-alive" in headers));
  assert.deepEqual([headers["x-a"], trailers], ["padded", { "x-b": "padded" }]);
});

frames("a response that ends its stream at once is recorded once, as whole", async (start) => {
  await using server = await start(() => {});
  const client = await server.connect();
  client.send(h2.request(1), h2.request(3));
  await until(() => server.sockets.length === 2);
  server.sockets[0].close();
  server.sockets[1].writeText("sent");
  await client.expect(h2.DATA, 3);
  server.sockets[1].close();
  await client.response(3);
  assert.deepEqual(server.records.map(({ complete }) => complete), [true, true]);
  assert(!server.sockets.some(({ signal }) => signal.aborted));
});

frames("a reset aborts the signal of its stream alone", async (start) => {
  await using server = await start(() => {});
  const client = await server.connect();
  client.send(h2.request(1, POST, false), h2.request(3));
  await until(() => server.sockets.length === 2);
  const [cancelled, kept] = server.sockets, reading = cancelled.text();
  client.send(h2.cancel(1));
  await assert.rejects(reading, { name: "AbortError" });
  assert.deepEqual([cancelled.signal.aborted, kept.signal.aborted], [true, false]);
  cancelled.close("unheard");
  kept.close("kept");
  assert.equal((await client.response(3)).body, "kept");
  assert(!client.unclaimed.some(({ id, type }) => id === 1 && type !== h2.WINDOW_UPDATE));
  await server.reported();
});

frames("100 Continue comes when the body is read", async (start) => {
  await using server = await start(echo);
  const client = await server.connect();
  client.send(h2.request(1, { ...POST, expect: "100-continue" }, false));
  assert.deepEqual((await client.expect(h2.HEADERS, 1)).headers, { ":status": "100" });
  client.send(h2.data(1, "body", true));
  assert.equal((await client.response(1)).body, "body");
});

frames("an upload that is answered early is told to stop", async (start) => {
  await using server = await start(sayPath);
  const client = await server.connect();
  client.send(h2.request(1, POST, false));
  assert.equal((await client.response(1)).body, "/");
  client.send(h2.data(1, "x".repeat(65_535)));
  assert.equal((await client.expect(h2.RST_STREAM, 1)).code, "NO_ERROR");
  client.send(h2.data(1, "late", true));
  assert.equal((await client.ask(3)).status, 200);
  await server.reported();
});

const post = (length: string) => h2.request(1, { ...POST, "content-length": length }, false);
const MALFORMED: Record<string, string> = {
  "a capital in a name": h2.request(1, { "X-A": "1" }),
  "a line break in a value": h2.request(1, { "x-a": "1\r\nx-b: 2" }),
  "a line break in :authority": h2.request(1, { ":authority": "a\r\nx-b: 2" }),
  "a NUL in :scheme": h2.request(1, { ":scheme": "http\0" }),
  "a blank around a value": h2.request(1, { "x-a": "1 " }),
  "Transfer-Encoding": h2.request(1, { "transfer-encoding": "chunked" }),
  "a Host unlike :authority": h2.request(1, { host: "other" }),
  "a space in the method": h2.request(1, { ":method": "GET /" }),
  "two paths": h2.request(1, { ":path": ["/", "/"] }),
  "an absolute path": h2.request(1, { ":path": "http://a/" }),
  ":protocol without CONNECT": h2.request(1, { ":protocol": "websocket" }),
  "CONNECT with a path": h2.request(1, { ":method": "CONNECT" }),
  "a length that is no number": post("-1"),
  "a length and no body": h2.request(1, { "content-length": "1" }),
  "too much body": post("1") + h2.data(1, "ab", true),
  "too little body": post("3") + h2.data(1, "ab", true),
  "a pseudo-field as a trailer": post("0") + h2.headerFrames(1, h2.block({ ":path": "/" })),
};

frames("a malformed request is reset, and its connection goes on", async (start) => {
  await using server = await start(echo);
  for (const [what, request] of Object.entries(MALFORMED)) {
    const client = await server.connect();
    client.send(request);
    assert.equal((await client.response(1)).reset, "PROTOCOL_ERROR", what);
    assert.equal((await client.ask(3)).status, 200, what);
  }
  await server.reported(...Object.keys(MALFORMED).map(() => 400));
});

frames("shutdown takes what was on its way, finishes it, and refuses the rest", async (start) => {
  await using server = await start(() => {});
  const client = await server.connect();
  client.send(h2.request(1));
  await until(() => server.sockets.length);
  const stopping = server.shutdown();
  assert.equal((await client.expect(h2.GOAWAY)).payload, h2.uint(h2.MAX_WINDOW) + h2.uint(0));
  const { payload } = await client.expect(h2.PING);
  client.send(h2.request(3), h2.frame(h2.PING, h2.ACK, 0, payload));
  assert.equal((await client.expect(h2.GOAWAY)).payload, h2.uint(3) + h2.uint(0));
  assert.equal((await client.ask(5)).reset, "REFUSED_STREAM");
  for (const socket of server.sockets) socket.close("finished");
  for (const id of [1, 3]) assert.equal((await client.response(id)).body, "finished");
  assert.equal(await client.raw.rest(), "");
  client.raw.halfClose();
  await stopping;
  await server.reported();
});

frames("shutdown does not wait for a client that ignores it", async (start) => {
  await using server = await start(sayPath);
  const client = await server.connect();
  await client.ask(1);
  server.shutdown();
  await client.expect(h2.GOAWAY);
  assert.equal(await client.ending(), "NO_ERROR");
});
