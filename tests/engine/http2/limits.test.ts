import assert from "node:assert/strict";
import { echo, KiB, pattern, sayPath } from "../support.ts";
import * as h2 from "../../support/raw-http2.ts";
import { sleep, until } from "../../support/wait.ts";
import { frames, ids, POST } from "./support.ts";

frames("a request past a limit gets its status, and the connection goes on", async (start) => {
  const limits = { maxHead: 1000, maxFields: 10, maxTarget: 100, maxBody: 5, maxUpload: 10 };
  await using server = await start(echo, { limits });
  const upload = (id: number, size: number) =>
    h2.request(id, { ...POST, "content-length": String(size) }, false) +
    h2.data(id, "x".repeat(size), true);
  const cases: [number, (id: number) => string][] = [
    [431, (id) => h2.request(id, { "x-a": "x".repeat(1000) })],
    [431, (id) => h2.request(id, { "x-a": Array(11).fill("x") })],
    [
      431,
      (id) => h2.request(id, POST, false) + h2.headerFrames(id, h2.block({ a: "x".repeat(1000) })),
    ],
    [414, (id) => h2.request(id, { ":path": "/".repeat(101) })],
    [413, (id) => upload(id, 6)],
    [413, (id) => upload(id, 11)],
    [400, (id) => h2.request(id, { ":authority": undefined })],
    [400, (id) => h2.request(id, { ":authority": "user@host" })],
    [417, (id) => h2.request(id, { expect: "more" })],
  ];
  const client = await server.connect();
  for (const [i, [expected, request]] of cases.entries()) {
    client.send(request(2 * i + 1));
    const { status, reset } = await client.response(2 * i + 1);
    assert.deepEqual([status, reset], [expected, undefined], `Case ${i}`);
  }
  const within = { ":path": "/".repeat(100), "x-a": Array(10).fill("x") };
  assert.equal((await client.ask(99, within)).status, 200);
  await server.reported(...cases.map(([status]) => status));
});

frames("a silent handler gives 504 on its stream alone", async (start) => {
  await using server = await start((socket) => socket.client.path === "/" && socket.close(), {
    limits: { handlerTimeout: 50 },
  });
  const client = await server.connect();
  assert.equal((await client.ask(1, { ":path": "/silent" })).status, 504);
  assert.equal((await client.ask(3)).status, 200);
  await server.reported(504);
});

frames("a stream past maxStreams is refused, until one has closed", async (start) => {
  await using server = await start(() => {}, { limits: { maxStreams: 2 } });
  const client = await server.connect();
  client.send(h2.request(1), h2.request(3));
  assert.equal((await client.ask(5)).reset, "REFUSED_STREAM");
  assert.equal(server.sockets.length, 2);
  server.sockets[0].close();
  await client.response(1);
  client.send(h2.request(7));
  (await until(() => server.sockets[2])).close("taken");
  assert.equal((await client.response(7)).body, "taken");
});

frames("an idle connection is closed quietly, though it pings", async (start) => {
  await using server = await start(sayPath, { limits: { idleTimeout: 300 } });
  const client = await server.connect();
  await client.ask(1);
  const pinging = setInterval(() => client.send(h2.frame(h2.PING, 0, 0, "still on")), 50);
  assert.equal(await client.ending().finally(() => clearInterval(pinging)), "NO_ERROR");
  await server.reported();
});

for (
  const [what, part] of Object.entries({
    "a HEADERS frame": h2.request(1).slice(0, -1),
    "a header block": h2.frame(h2.HEADERS, 0, 1, "\x82"),
  })
) {
  frames(`${what} that never ends meets headTimeout`, async (start) => {
    await using server = await start(sayPath, { limits: { headTimeout: 500 } });
    const client = await server.connect();
    client.send(part);
    assert.equal(await client.ending(), "PROTOCOL_ERROR");
    await server.reported(408);
  });
}

frames("a body that stalls gives 408", async (start) => {
  await using server = await start(echo, { limits: { stallTimeout: 200 } });
  const client = await server.connect();
  client.send(h2.request(1, POST, false), h2.data(1, "begun"));
  assert.equal((await client.response(1)).status, 408);
  await server.reported(408);
});

frames("one held download is cancelled, while its neighbour lives", async (start) => {
  await using server = await start((socket) => socket.client.path === "/" && socket.close("held"), {
    limits: { stallTimeout: 200 },
  });
  const client = await server.connect({ [h2.INITIAL_WINDOW_SIZE]: 0 });
  client.send(h2.request(1, { ":path": "/waits" }));
  assert.equal((await client.ask(3)).reset, "CANCEL");
  server.sockets[0].close();
  assert.equal((await client.response(1)).status, 200);
});

frames("downloads that wait for their turn on a slow link are not stalled", async (start) => {
  await using server = await start((socket) => socket.close(pattern(16 * KiB)), {
    limits: { stallTimeout: 600 },
  });
  const client = await server.connect();
  client.send(...ids(30).map((id) => h2.request(id)));
  for (const _ of ids(30)) {
    client.send(h2.widen(0, 16 * KiB));
    await sleep(35);
  }
  for (const id of ids(30)) assert.equal((await client.response(id)).body.length, 16 * KiB);
  await server.reported();
});
