import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { replyOf } from "../../../engine/socket/socket.ts";
import { FrameWriter } from "../../../engine/websocket/frame-writer.ts";
import type { Channel } from "../../../engine/transport/wire.ts";
import { FLOOD, KiB, MiB, pattern, settled } from "../support.ts";
import { until } from "../../support/wait.ts";
import { accept, BINARY, CLOSE, echo, everywhere, frame, PING, PONG, TEXT } from "./support.ts";

const idle = accept(() => {});

everywhere("a peer sends no faster than its messages are taken", async (start) => {
  await using server = await start(idle);
  const peer = await server.connect(), message = frame(BINARY, pattern(64 * KiB));
  let sent = 0, taken = 0, sending = true;
  const flood = (async () => {
    for (; sending && sent < FLOOD; sent += 64 * KiB) await peer.send(message);
    await peer.send(frame(TEXT, "end"));
  })();
  assert(await settled(() => sent) < FLOOD);
  sending = false;
  for await (const message of await server.latest()) {
    if (message === "end") break;
    taken += message.length;
  }
  await flood;
  assert.equal(taken, sent);
});

everywhere(
  "awaited sends go no faster than the peer reads, and end when it leaves",
  async (start) => {
    let sent = 0, ended = false;
    await using server = await start(accept(async (ws) => {
      for (; ws.open; sent += 16 * KiB) await ws.send(pattern(16 * KiB));
      ended = true;
    }));
    const peer = await server.connect(), before = await settled(() => sent);
    assert((await server.latest()).bufferedAmount < MiB);
    while (sent === before) await peer.expect(BINARY, pattern(16 * KiB));
    peer.dispose();
    await until(() => ended);
    await server.reported();
  },
);

everywhere("a loop that sends after the close lets timers run", async (start) => {
  await using server = await start(idle);
  await server.connect();
  const ws = await server.latest();
  let fired = false, rounds = 0;
  ws.end();
  setTimeout(() => fired = true);
  while (!fired && rounds++ < 100_000) await ws.send("a");
  assert(fired);
});

everywhere("output past maxQueued closes with 1013, after what was queued", async (start) => {
  await using server = await start(
    accept((ws) => {
      for (let i = 0; ws.open; i++) ws.send(`${i}`.padEnd(1000));
    }),
    { limits: { maxQueued: 200 * KiB } },
  );
  const peer = await server.connect();
  let count = 0, got;
  while ((got = await peer.next()).kind === TEXT) assert.equal(Number(got.payload), count++);
  assert.deepEqual([count, got.kind, got.payload.readUInt16BE()], [204, CLOSE, 1013]);
  await server.reported(429);
});

everywhere("pings from a peer that does not read pile nothing up", async (start) => {
  let done = false;
  await using server = await start(accept((ws) => ws.on("message", () => done = true)));
  const peer = await server.connect(), ws = await server.latest();
  peer.stopReading();
  const pings = Buffer.concat(Array(1000).fill(frame(PING, pattern(125))));
  for (let i = 0; i < 100; i++) await peer.send(pings);
  peer.send(frame(PING, "last"), frame(TEXT));
  await until(() => done);
  assert(ws.open && ws.bufferedAmount < 512 * KiB, `${ws.bufferedAmount} bytes are queued`);
  while (String((await peer.next()).payload) !== "last");
});

everywhere(
  "the heartbeat keeps a peer that answers, and drops one that does not",
  async (start) => {
    const heard: unknown[] = [];
    await using server = await start(
      accept((ws) =>
        ws.on("frame", (frame) => heard.push(frame)).on("close", (c) => heard.push(c))
      ),
      { limits: { heartbeat: 80 } },
    );
    const peer = await server.connect();
    for (let i = 0; i < 3; i++) {
      const { kind, payload } = await peer.next();
      assert.equal(kind, PING);
      if (i < 2) peer.send(frame(PONG, payload));
    }
    assert.equal((await peer.rest()).length, 0);
    await server.reported(408);
    assert.deepEqual(heard, [{ code: 1006, reason: "", clean: false }]);
  },
);

everywhere("a heartbeat of 0 sends no pings", async (start) => {
  await using server = await start(echo, { limits: { heartbeat: 0, handlerTimeout: 100 } });
  const peer = await server.connect(), ws = await server.latest();
  // The server's clock is moved on by a day at a time, so that any deadline would pass.
  const { clock } = replyOf(server.sockets[0]).exchange.server;
  for (let days = 0; days < 3; days++) {
    const moved = clock.now += 86_400_000;
    await until(() => clock.now > moved);
  }
  ws.send("first");
  await peer.expect(TEXT, "first");
});

Deno.test("a loop that never has to wait for its peer lets timers run", async () => {
  const channel = { open: true, congested: false, write() {} } as unknown as Channel;
  const writer = new FrameWriter(channel, "server", undefined);
  let fired = false;
  setTimeout(() => fired = true);
  for (let rounds = 0; !fired && rounds < 1_000_000; rounds++) {
    writer.send(TEXT, "not awaited");
    writer.ready();
    writer.send(TEXT, "awaited");
    await writer.ready();
  }
  assert(fired);
});
