import assert from "node:assert/strict";
import { request } from "../../support/request.ts";
import { CARRIERS, echo, everywhere, frame, startOn, TEXT } from "./support.ts";

Deno.test("the key is answered as in RFC 6455, and a plain request gives null", async () => {
  await using server = await startOn(CARRIERS[0], async (socket) => {
    socket.close(String(await socket.websocket()));
  });
  const { status, headers } = await server.connect({ upgrade: "WebSocket" });
  assert.equal(status, 101);
  assert.equal(headers["sec-websocket-accept"], "s3pPLMBiTxaQ9kYGzzhZRbK+xOo=");
  assert.equal(headers.upgrade, "websocket");
  assert.equal((await request(`http://127.0.0.1:${server.port}`, "/")).text, "null");
});

Deno.test("a faulty handshake gets 400, whatever the handler does next", async () => {
  await using server = await startOn(CARRIERS[0], async (socket) => {
    await assert.rejects(socket.websocket(), { status: 400 });
    socket.close("welcome");
  });
  const faults = [
    { line: "POST / HTTP/1.1" },
    { line: "GET / HTTP/1.0" },
    { connection: "keep-alive" },
    { "content-length": "5" },
    { "sec-websocket-key": undefined },
    { "sec-websocket-key": "c2hvcnQ=" },
    { "sec-websocket-version": undefined },
  ];
  for (const fields of faults) assert.equal((await server.connect(fields)).status, 400);
  await server.reported(...faults.map(() => 400));
});

everywhere("another version gets 426, which names ours", async (start) => {
  await using server = await start(echo);
  const { status, headers } = await server.connect({ "sec-websocket-version": "8" });
  assert.deepEqual([status, headers["sec-websocket-version"]], [426, "13"]);
  await server.reported(426);
});

everywhere("only listed origins may connect", async (start) => {
  await using server = await start((socket) =>
    socket.websocket({ origins: ["https://A.test:443/", "http://b.test:8080"] })
  );
  for (const origin of ["https://a.test", "http://b.test:8080", undefined]) {
    assert.equal((await server.connect({ origin })).status, server.carrier.accepted);
  }
  for (const origin of ["http://a.test", "https://a.test.evil.test", "http://b.test", "null"]) {
    assert.equal((await server.connect({ origin })).status, 403);
  }
  await server.reported(403, 403, 403, 403);
});

everywhere("the client offers a, b and the handler picks b: exactly b is named", async (start) => {
  await using server = await start(async (socket) => {
    const ws = (await socket.websocket({ protocols: ["c", "b", "a"] }))!;
    ws.send(ws.protocol);
  });
  for (const [offer, chosen] of [["a, b", "b"], ["a", "a"], ["B, bb"], []]) {
    const peer = await server.connect({ "sec-websocket-protocol": offer });
    assert.equal(peer.status, server.carrier.accepted);
    assert.equal(peer.headers["sec-websocket-protocol"], chosen);
    await peer.expect(TEXT, chosen);
  }
});

everywhere("the handler's headers go along, but not those of a body", async (start) => {
  await using server = await start((socket) => {
    assert.equal(socket.client.headers.upgrade, "websocket");
    socket.setHeader("set-cookie", "a=1");
    socket.setHeader("content-length", 5);
    socket.setHeader("sec-websocket-protocol", "b");
    return echo(socket);
  });
  const peer = await server.connect({ "sec-websocket-protocol": "a, b" }, frame(TEXT, "early"));
  assert.equal(String(peer.headers["set-cookie"]), "a=1");
  assert.equal(peer.headers["sec-websocket-protocol"], "b");
  assert.equal(peer.headers["content-length"], undefined);
  await peer.expect(TEXT, "early");
});
