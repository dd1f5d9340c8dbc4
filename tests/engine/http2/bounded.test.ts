import assert from "node:assert/strict";
import type { Handler } from "../../../engine/mod.ts";
import { KiB, MiB } from "../support.ts";
import * as h2 from "../../support/raw-http2.ts";
import { until } from "../../support/wait.ts";
import { FLOODS } from "./floods.ts";
import { frames, ids } from "./support.ts";

const holdOrAnswer: Handler = (socket) => socket.client.path !== "/held" && socket.close("served");

for (const [what, [opening, round]] of Object.entries(FLOODS)) {
  frames(`a flood of ${what} ends that connection alone`, async (start) => {
    await using server = await start(holdOrAnswer);
    const flooder = await server.connect(), other = await server.connect();
    flooder.send(opening, ...ids(5000, 3).map(round));
    assert.equal((await other.ask(1)).body, "served");
    assert.equal(await flooder.ending(), "ENHANCE_YOUR_CALM");
    assert.equal((await other.ask(3)).body, "served");
    const held = server.sockets.filter(({ client }) => client.path === "/held");
    assert(held.every(({ signal }) => signal.aborted));
    assert(server.sockets.length <= 260, `${server.sockets.length} handlers ran`);
    assert(server.errors.length <= 2, `${server.errors.length} reports`);
  });
}

frames("resets are counted also when each handler has begun", async (start) => {
  await using server = await start(holdOrAnswer, { limits: { frameBudget: 100 } });
  const client = await server.connect();
  for (const from of [1, 201]) {
    const before = server.sockets.length;
    client.send(...ids(80, from).map((id) => h2.request(id, { ":path": "/held" })));
    await until(() => server.sockets.length === before + 80);
    client.send(...ids(80, from).map(h2.cancel));
  }
  assert.equal(await client.ending(), "ENHANCE_YOUR_CALM");
});

frames("a page that cancels some hundred loads is not cut off", async (start) => {
  await using server = await start(holdOrAnswer);
  const client = await server.connect();
  for (const from of [1, 401, 801]) {
    client.send(
      ...ids(200, from).map((id) => h2.request(id, { ":path": "/held" }) + h2.widen(id, MiB)),
    );
    await client.sync();
    client.send(...ids(200, from).map(h2.cancel));
  }
  assert.equal((await client.ask(1201)).body, "served");
  assert.equal(server.sockets.filter(({ signal }) => signal.aborted).length, 600);
  await server.reported();
});

frames("useful work pays the budget back", async (start) => {
  await using server = await start(holdOrAnswer, { limits: { frameBudget: 10 } });
  const client = await server.connect();
  for (const id of ids(100)) {
    await client.sync();
    assert.equal((await client.ask(id)).body, "served");
  }
});

frames("blocks that expand hugely are counted also when each is answered", async (start) => {
  await using server = await start(holdOrAnswer);
  const client = await server.connect();
  const [opening, round] = FLOODS["blocks that expand to just within maxHead"];
  client.send(opening, ...ids(50, 3).map(round));
  assert.equal(await client.ending(), "ENHANCE_YOUR_CALM");
});

frames("large cookies that repeat from the table cost nothing", async (start) => {
  await using server = await start(holdOrAnswer, { limits: { frameBudget: 10 } });
  const client = await server.connect(), head = "\x82\x86\x84\x01\x01a";
  client.send(h2.headerFrames(1, `${head}\x60${h2.literal("c".repeat(4000))}`));
  client.send(...ids(100, 3).map((id) => h2.headerFrames(id, `${head}\xbe`)));
  assert.equal((await client.response(201)).body, "served");
});

frames("windows held at zero end that connection alone", async (start) => {
  let written = 0;
  await using server = await start(async (socket) => {
    if (socket.client.path === "/") return socket.close("served");
    while (!socket.signal.aborted) {
      written += KiB;
      await socket.writeBuffer(new Uint8Array(KiB));
    }
  }, { limits: { stallTimeout: 300 } });
  const holder = await server.connect({ [h2.INITIAL_WINDOW_SIZE]: 0 });
  const other = await server.connect();
  holder.send(...ids(100).map((id) => h2.request(id, { ":path": "/endless" })));
  assert.equal((await other.ask(1)).body, "served");
  assert.equal(await holder.ending(), "ENHANCE_YOUR_CALM");
  assert.equal((await other.ask(3)).body, "served");
  assert.equal(written, 100 * KiB);
  assert.equal(server.errors.length, 1);
});

frames("a peer that never reads its content is dropped", async (start) => {
  let written = 0;
  await using server = await start(async (socket) => {
    if (socket.client.path === "/") return socket.close("served");
    for (; !socket.signal.aborted; written += 64 * KiB) {
      await socket.writeBuffer(new Uint8Array(64 * KiB));
    }
  }, { limits: { stallTimeout: 300 } });
  const deaf = await server.connectWide({ [h2.INITIAL_WINDOW_SIZE]: h2.MAX_WINDOW });
  deaf.send(...ids(10).map((id) => h2.request(id, { ":path": "/endless" })));
  await until(() => server.sockets.filter(({ signal }) => signal.aborted).length === 10);
  assert(written < 32 * MiB, `${written} bytes were taken`);
  await deaf.raw.rest();
  assert.equal((await (await server.connect()).ask(1)).body, "served");
});

frames("a peer that never reads its heads is no longer heard, and is dropped", async (start) => {
  const large = "~".repeat(32 * KiB);
  await using server = await start((socket) => socket.writeHead(204, { "x-large": large }), {
    limits: { stallTimeout: 500 },
  });
  const deaf = await server.connect();
  for (let sent = 0; server.errors.length === 0; sent += 100) {
    assert(sent < 1000, "The server goes on taking requests");
    deaf.send(...ids(100, 2 * sent + 1).map((id) => h2.request(id)));
    await until(() => server.sockets.length === sent + 100 || server.errors.length);
  }
  assert.match(String(server.errors[0]), /stallTimeout/);
  await deaf.raw.rest();
  assert.equal((await (await server.connect()).ask(1)).status, 204);
});
