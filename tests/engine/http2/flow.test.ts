import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import type { Socket as NetSocket } from "node:net";
import { Duplex } from "node:stream";
import { Http2Connection } from "../../../engine/http2/connection.ts";
import { Dispatcher } from "../../../engine/socket/dispatcher.ts";
import { DEFAULT_LIMITS } from "../../../engine/core/limits.ts";
import { Wire } from "../../../engine/transport/wire.ts";
import { echo, KiB, MiB, pattern, sayPath, settled } from "../support.ts";
import * as h2 from "../../support/raw-http2.ts";
import { sleep, until } from "../../support/wait.ts";
import { frames, ids, POST } from "./support.ts";

const WINDOW = 65_535;

/** The content that has come on a stream, once the server has read all that was sent. */
async function content(client: h2.RawHttp2, id: number) {
  // Content leaves behind the answer to a PING in the same read.
  await client.sync();
  await client.sync();
  const sent = client.unclaimed.filter((frame) => frame.type === h2.DATA && frame.id === id);
  return sent.map(({ payload }) => payload).join("");
}

frames(
  "content keeps to a stream's window, also one that settings make negative",
  async (start) => {
    await using server = await start((socket) => socket.close("abcdefghij"));
    const client = await server.connect({ [h2.INITIAL_WINDOW_SIZE]: 3 });
    client.send(h2.request(1));
    assert.equal(await content(client, 1), "abc");
    client.send(h2.settings({ [h2.INITIAL_WINDOW_SIZE]: 1 }), h2.widen(1, 2));
    assert.equal(await content(client, 1), "abc");
    client.send(h2.widen(1, 1));
    assert.equal(await content(client, 1), "abcd");
    client.send(h2.settings({ [h2.INITIAL_WINDOW_SIZE]: 7 }));
    assert.equal((await client.response(1)).body, "abcdefghij");
  },
);

frames("content keeps to the connection's window, and heads do not", async (start) => {
  await using server = await start((socket) => socket.close(pattern(WINDOW + 10)));
  const client = await server.connect({ [h2.INITIAL_WINDOW_SIZE]: MiB });
  client.send(h2.request(1));
  assert.equal((await content(client, 1)).length, WINDOW);
  assert.equal((await client.ask(3, { ":method": "HEAD" })).status, 200);
  client.send(h2.widen(0, 10));
  assert.equal((await client.response(1)).body, pattern(WINDOW + 10).toString("latin1"));
});

frames("a writer waits for its own window, and no other stream does", async (start) => {
  let written = 0;
  await using server = await start(async (socket) => {
    if (socket.client.path !== "/held") return socket.close("free");
    for (; !socket.signal.aborted; written += KiB) await socket.writeBuffer(pattern(KiB));
  });
  const client = await server.connectWide({ [h2.INITIAL_WINDOW_SIZE]: 10 * KiB });
  client.send(h2.request(1, { ":path": "/held" }));
  assert.equal(await settled(() => written), 10 * KiB);
  assert.equal((await client.ask(3)).body, "free");
  client.send(h2.widen(1, 5 * KiB));
  await until(() => written > 10 * KiB);
  assert.equal(await settled(() => written), 15 * KiB);
});

frames("a body gets no more window until it is read, and then plenty", async (start) => {
  await using server = await start((socket) => socket.client.path === "/echo" && echo(socket));
  const client = await server.connect();
  client.send(h2.request(1, POST, false), h2.data(1, "x".repeat(WINDOW)));
  client.send(h2.request(3, { ...POST, ":path": "/echo" }, false), h2.data(3, "other", true));
  assert.equal((await client.response(3)).body, "other");
  assert(!client.unclaimed.some(({ id }) => id === 1));
  const text = server.sockets[0].text();
  assert(h2.readUint((await client.expect(h2.WINDOW_UPDATE, 1)).payload) >= MiB);
  client.send(h2.data(1, "y".repeat(MiB), true));
  assert.equal((await text).length, WINDOW + MiB);
});

frames("a byte past the window resets its stream, and padding counts", async (start) => {
  await using server = await start(() => {});
  const client = await server.connect();
  client.send(h2.request(1, POST, false), h2.data(1, "x".repeat(WINDOW - 2)));
  client.send(h2.frame(h2.DATA, h2.PADDED, 1, "\x01x\0"));
  assert.equal((await client.response(1)).reset, "FLOW_CONTROL_ERROR");
  assert(server.sockets.every(({ signal }) => signal.aborted));
  await client.sync();
});

frames("small replies overtake a large download", async (start) => {
  const large = new Uint8Array(64 * MiB);
  await using server = await start((socket) =>
    socket.close(socket.client.path === "/large" ? large : "small")
  );
  const client = await server.connectWide({ [h2.INITIAL_WINDOW_SIZE]: h2.MAX_WINDOW });
  client.send(h2.request(1, { ":path": "/large" }));
  await client.expect(h2.DATA, 1);
  assert.equal((await client.ask(3)).body, "small");
  const ahead = client.unclaimed.reduce((sum, { payload }) => sum + payload.length, 0);
  assert(ahead < large.length / 2, `${ahead} bytes came first`);
});

frames("downloads take turns, frame by frame", async (start) => {
  await using server = await start((socket) => socket.close(pattern(MiB)));
  const client = await server.connectWide({ [h2.INITIAL_WINDOW_SIZE]: 0 }), order = [];
  client.send(
    ...ids(3).map((id) => h2.request(id)),
    h2.settings({ [h2.INITIAL_WINDOW_SIZE]: MiB }),
  );
  while (order.length < 30) order.push((await client.next(({ type }) => type === h2.DATA)).id);
  assert.deepEqual(order, Array(10).fill(ids(3)).flat());
});

Deno.test("the frames of many streams leave in one write", async () => {
  const writes: string[] = [];
  const socket = new Duplex({
    read() {},
    write(bytes, _encoding, done) {
      writes.push(bytes.toString("latin1"));
      done();
    },
  });
  const host = new Dispatcher(sayPath, DEFAULT_LIMITS, {});
  const wire = new Wire(socket as NetSocket, host.clock, DEFAULT_LIMITS.stallTimeout);
  const peer = {
    address: { hostname: "::1", port: 1 },
    localPort: 2,
    secure: false,
    acceptedAt: 0,
  };
  wire.consumer = new Http2Connection(host, peer, wire);
  const requests = ids(100).map((id) => h2.request(id, { ":path": `/${id}` }));
  wire.receive(Buffer.from(h2.PREFACE + h2.settings() + requests.join(""), "latin1"));
  await sleep(0);
  wire.destroy();
  assert.equal(writes.length, 1);
  for (const id of ids(100)) assert(writes[0].includes(h2.data(id, `/${id}`, true)));
});
