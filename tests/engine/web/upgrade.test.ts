import assert from "node:assert/strict";
import { once } from "node:events";
import { WebSocket as Client } from "ws";
import { request } from "../../support/request.ts";
import { until } from "../../support/wait.ts";
import { CARRIERS, closing, dial, frame, TEXT } from "../websocket/support.ts";
import { startFetch } from "./support.ts";

function echo(request: Request) {
  const { socket, response } = Deno.upgradeWebSocket(request);
  socket.onmessage = ({ data }) => socket.send(data);
  return response;
}

for (const carrier of CARRIERS) {
  Deno.test(`${carrier.name}: a copied request is upgraded by a copied response`, async () => {
    const seen: unknown[] = [];
    await using server = await startFetch(async (request) => {
      await Promise.resolve();
      const { socket, response } = Deno.upgradeWebSocket(new Request(request));
      seen.push(socket instanceof WebSocket, socket.readyState === socket.CONNECTING);
      assert.throws(() => socket.send("early"), { name: "InvalidStateError" });
      socket.onopen = () => seen.push(socket.readyState, socket.bufferedAmount);
      socket.addEventListener("message", ({ data }) => socket.send(data));
      socket.onclose = ({ code, wasClean }) => seen.push(code, wasClean, socket.readyState);
      return new Response(null, response);
    });
    const peer = await dial(server.port, carrier, {}, frame(TEXT, "hi"));
    await peer.expect(TEXT, "hi");
    peer.send(closing(4000));
    await peer.closed(4000);
    peer.dispose();
    await until(() => seen.length === 7);
    assert.deepEqual(seen.toSpliced(3, 1), [true, true, 1, 4000, true, 3]);
    await server.reported();
  });
}

Deno.test("protocol, added headers, binary types and the order of sends", async () => {
  await using server = await startFetch((request) => {
    const { socket, response } = Deno.upgradeWebSocket(request, { protocol: "b" });
    response.headers.set("x-added", socket.protocol);
    socket.onmessage = ({ data }) => {
      socket.send(data);
      socket.send(data.constructor.name);
      if (data instanceof Blob) socket.close(4001, "bye");
      socket.binaryType = "blob";
    };
    return response;
  });
  const client = new Client(`ws://127.0.0.1:${server.port}`, ["a", "b"]), heard: string[] = [];
  client.on("upgrade", ({ headers }) => heard.push(headers["x-added"]));
  client.on("message", (data) => heard.push(String(data)));
  await once(client, "open");
  for (const byte of [49, 50]) client.send(new Uint8Array([byte]));
  assert.deepEqual((await once(client, "close")).map(String), ["4001", "bye"]);
  assert.deepEqual([client.protocol, ...heard], ["b", "b", "1", "ArrayBuffer", "2", "Blob"]);
});

Deno.test("idleTimeout closes a peer that answers no ping", async () => {
  await using server = await startFetch((request) =>
    Deno.upgradeWebSocket(request, { idleTimeout: 0.1 }).response
  );
  const client = new Client(`ws://127.0.0.1:${server.port}`, { autoPong: false });
  const [, [code]] = await Promise.all([once(client, "ping"), once(client, "close")]);
  assert.equal(code, 1001);
});

Deno.test("a socket whose response is not returned closes, and a plain request throws", async () => {
  let code = 0;
  await using server = await startFetch((request) => {
    Deno.upgradeWebSocket(request).socket.onclose = (event) => code = event.code;
    return new Response(null, { status: 403 });
  });
  const [error] = await once(new Client(`ws://127.0.0.1:${server.port}`), "error");
  assert.match(error.message, /403/);
  assert.equal(code, 1006);
  assert.equal((await request(server.url, "/")).status, 500);
  assert.match(String(server.errors[0]), /upgrade/);
});

Deno.test("Deno.serve and the engine upgrade side by side", async () => {
  await using ours = await startFetch(echo);
  await using native = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, echo);
  for (const port of [native.addr.port, ours.port, native.addr.port, ours.port]) {
    const client = new Client(`ws://127.0.0.1:${port}`);
    await once(client, "open");
    client.send("hi");
    assert.equal(String((await once(client, "message"))[0]), "hi");
    client.close();
    await once(client, "close");
  }
});
