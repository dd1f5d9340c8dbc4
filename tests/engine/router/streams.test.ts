import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import http2 from "node:http2";
import { Router, serve } from "../../../engine/mod.ts";
import { routing } from "./support.ts";

routing("an event route streams, and HEAD does not start it", async (serve) => {
  let runs = 0;
  await using server = await serve(new Router().events("/e/:id", async (stream, { params }) => {
    runs++;
    await stream.send(params.id);
    stream.close();
  }));
  assert.match((await server.ask("/e/7")).text, /^data: ?7\n\n/m);
  assert.match((await server.ask("/e/7", "HEAD")).headers["content-type"]!, /^text\/event-stream/);
  assert.equal(runs, 1);
});

routing("a WebSocket route passes on other requests, or gives 426", async (serve) => {
  await using server = await serve(
    new Router().websocket("/:room", () => {}).get("/page", ({ text }) => text("page")),
  );
  assert.equal(await server.say("/page"), "200 page");
  assert.equal(await server.say("/other"), "426 Upgrade Required");
});

Deno.test("a WebSocket route works over HTTP/1.1 and HTTP/2", async () => {
  const router = new Router().websocket("/w/:room", (ws, { params }) => ws.send(params.room));
  const server = await serve({ hostname: "127.0.0.1", port: 0 }, router);
  const session = http2.connect(`http://127.0.0.1:${server.addr.port}`);
  try {
    await once(session, "remoteSettings");
    const stream = session.request({
      ":method": "CONNECT",
      ":protocol": "websocket",
      ":path": "/w/two",
      "sec-websocket-version": "13",
    }, { endStream: false });
    let bytes = Buffer.alloc(0);
    for await (const chunk of stream) if ((bytes = Buffer.concat([bytes, chunk])).length > 4) break;
    assert.equal(bytes.toString("latin1"), "\x81\x03two");

    const socket = new WebSocket(`ws://127.0.0.1:${server.addr.port}/w/one`);
    assert.equal((await once(socket, "message"))[0].data, "one");
    socket.close();
    await once(socket, "close");
  } finally {
    session.destroy();
    await server.shutdown({ timeout: 0 });
  }
});
