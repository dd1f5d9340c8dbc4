import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { certificate } from "../../../support/certificate.ts";
import { startExample } from "../../../support/example.ts";
import { sleep, until } from "../../../support/wait.ts";
import { connect, rawServer, wsServer } from "./support.ts";

Deno.test("headers, subprotocols, messages, pings and the close reach the other side", async () => {
  await using server = await wsServer({ handleProtocols: () => "b" });
  const url = `ws://me:p%40ss@127.0.0.1:${server.port}/a b?c=d`;
  await using client = connect(url, { protocols: ["a", "b"], headers: { "X-Id": "7" } });
  assert.equal(client.readyState, "connecting");
  assert.equal(await client.send("too early"), false);
  const { protocol, headers } = await client.next("open");
  assert.deepEqual([protocol, headers.upgrade, client.readyState], ["b", "websocket", "open"]);
  const [request] = server.requests, [peer] = server.peers;
  assert.deepEqual(
    [request.url, request.headers["x-id"], request.headers.authorization],
    ["/a%20b?c=d", "7", `Basic ${btoa("me:p@ss")}`],
  );
  const bytes = [0, 125, 126, 65_536, 1 << 20].map((size) => new Uint8Array(randomBytes(size)));
  for (const message of ["", "héllo 🌍", ...bytes]) {
    assert.equal(await client.send(message), true);
    assert.deepEqual(await client.next("message"), message);
  }
  await client.ping("a");
  assert.deepEqual([...await client.next("pong")], [97]);
  peer.ping("b");
  assert.equal(String((await once(peer, "pong"))[0]), "b");
  assert.deepEqual([...await client.next("ping")], [98]);

  const closed = once(peer, "close"), stopped = client.stop(4000, "bye");
  assert.equal(client.readyState, "closing");
  await stopped;
  assert.deepEqual(client.seen.close, [{ code: 4000, reason: "bye", clean: true }]);
  assert.deepEqual((await closed).map(String), ["4000", "bye"]);
  assert.deepEqual([client.readyState, await client.send("too late")], ["closed", false]);
});

for (
  const [agreed, options] of Object.entries({
    "permessage-deflate": {},
    "server_no_context_takeover": { serverNoContextTakeover: true },
    "client_no_context_takeover": { clientNoContextTakeover: true },
    "server_max_window_bits=9": { serverMaxWindowBits: 9 },
    "client_max_window_bits=9": { clientMaxWindowBits: 9 },
    "client_max_window_bits=12": { clientMaxWindowBits: 12, serverMaxWindowBits: 12 },
  })
) {
  Deno.test(`compression with ${agreed}`, async () => {
    await using server = await wsServer({ perMessageDeflate: { threshold: 0, ...options } });
    await using client = connect(server.url);
    assert.ok((await client.next("open")).headers["sec-websocket-extensions"].includes(agreed));
    // Repeats near and far, within a message and across messages.
    const near = randomBytes(100).toString("hex"), far = randomBytes(10_000).toString("hex");
    const messages = [near, near, "", far + far, far, near.repeat(5000), near];
    for (const message of messages) assert.equal(await client.send(message), true);
    for (const message of messages) assert.ok(await client.next("message") === message);
    const [{ bytesRead, bytesWritten }] = server.sockets;
    const half = messages.join("").length / 2;
    assert.ok(bytesRead < half && bytesWritten < half, `${bytesRead}, ${bytesWritten}`);
  });
}

Deno.test("compression can be turned off", async () => {
  await using server = await wsServer({ perMessageDeflate: true });
  await using client = connect(server.url, { compress: false });
  assert.equal((await client.next("open")).headers["sec-websocket-extensions"], undefined);
});

Deno.test("a loop that begins late and lags misses nothing, and ends with stop", async () => {
  await using server = await wsServer();
  await using client = connect(server.url, {}, []);
  await client.next("open");
  const sent = Array.from({ length: 1000 }, (_, i) => `${i}`), taken = [];
  for (const text of sent) server.peers[0].send(text);
  server.peers[0].ping();
  await sleep(50);
  assert.equal(client.seen.ping.length, 0, "reading stops while nobody takes the messages");
  for await (const message of client) if (taken.push(message) === 1000) await client.stop();
  assert.deepEqual(taken, sent);
});

Deno.test("what came before the server hung up is still delivered", async () => {
  for (const tls of [undefined, certificate]) {
    for (const sent of [["a".repeat(8 << 20)], Array(1000).fill("b")]) {
      await using server = await wsServer({ tls, perMessageDeflate: true });
      await using client = connect(server.url, { reconnect: false, tls: { verify: false } }, []);
      await client.next("open");
      const [peer] = server.peers;
      await Promise.all(sent.map((text) => new Promise((done) => peer.send(text, done))));
      peer.close(1000);
      peer._socket.end();
      await sleep(100); // The reader lags.
      assert.equal((await Array.fromAsync(client)).length, sent.length);
      assert.deepEqual(client.seen.close, [{ code: 1000, reason: "", clean: true }]);
    }
  }
});

Deno.test("the heartbeat pings an idle server, and gives up a silent one", async () => {
  await using server = await wsServer();
  await using client = connect(server.url, { limits: { heartbeat: 200 } });
  await client.next("open");
  for (let i = 0; i < 2; i++) await once(server.peers[0], "ping");
  assert.deepEqual([client.seen.pong, client.seen.close], [[], []]);

  await using silent = await rawServer((head) => `${head}\r\n`);
  await using other = connect(silent.url, { limits: { heartbeat: 30 } });
  assert.match((await other.next("error")).message, /did not answer a ping/);
  assert.equal((await other.next("close")).code, 1006);
  await until(() => other.seen.open.length > 1);
  for (const socket of silent.sockets) socket.destroy();
});

Deno.test("a send that waits is told when the connection is lost", async () => {
  await using server = await rawServer((head, socket) => (socket.pause(), `${head}\r\n`));
  await using client = connect(server.url, { reconnect: false });
  await client.next("open");
  const sending = client.send(new Uint8Array(15 << 20));
  assert.ok(client.bufferedAmount > 0);
  for (const socket of server.sockets) socket.destroy();
  assert.equal(await sending, false);
});

Deno.test("a masked frame or too large a message fails the connection", async () => {
  for (const [frame, code] of [["\x81\x80abcd", 1002], ["\x81\x04long", 1009]]) {
    await using server = await rawServer((head) => `${head}\r\n\x81\x02hi${frame}`);
    await using client = connect(server.url, { reconnect: false, limits: { maxMessage: 3 } });
    assert.equal((await client.next("close")).code, code);
    assert.deepEqual([client.seen.message, client.seen.error.length], [["hi"], 1]);
  }
});

Deno.test("the example runs, and ends by itself", async () => {
  await using example = await startExample("websocket", "0");
  assert.equal(await example.exited, 0, example.errors);
  assert.equal(example.output, "robot #1: hello over chat\n");
});
