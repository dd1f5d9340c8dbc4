import assert from "node:assert/strict";
import { serve, WebSocketSet } from "../../../../engine/mod.ts";
import { until } from "../../../support/wait.ts";
import { connect } from "./support.ts";

Deno.test("a set has ids, data, broadcast and a cap", async () => {
  const set = new WebSocketSet({ max: 2 });
  await using server = await serve({ hostname: "127.0.0.1", port: 0 }, async (socket) => {
    set.add(await socket.websocket(), socket.client.path);
  });
  const url = `ws://127.0.0.1:${server.addr.port}`;
  const members = () => [...set].map(({ id, data }) => `${id}${data}`);
  await using a = connect(`${url}/a`);
  await a.next("open");
  await using b = connect(`${url}/b`);
  await b.next("open");
  await using c = connect(`${url}/c`, { maxWait: 100 });
  assert.deepEqual(await c.next("close"), {
    code: 1013,
    reason: "Too many connections",
    clean: true,
  });
  assert.deepEqual(members(), ["1/a", "2/b"]);
  assert.throws(() => set.add(set.get(1).connection), /twice/);

  assert.equal(set.broadcast("not a", ({ id }) => id !== 1), 1);
  assert.equal(set.broadcast("all"), 2);
  await until(() => a.seen.message.includes("all") && b.seen.message.includes("all"));
  assert.deepEqual([a.seen.message, b.seen.message], [["all"], ["not a", "all"]]);

  const { connection } = set.get(1);
  await a.stop();
  await until(() => set.get(3));
  assert.equal(set.add(connection), null);
  assert.deepEqual([members(), set.size, set.get(1)], [["2/b", "3/c"], 2, undefined]);
  assert.throws(() => new WebSocketSet({ max: NaN }), /max to NaN/);
});

Deno.test("a member that does not read is dropped, and holds up nobody", async () => {
  const set = new WebSocketSet();
  const options = { hostname: "127.0.0.1", port: 0, limits: { maxQueued: 1 << 20 }, onError() {} };
  await using server = await serve(options, async (socket) => {
    set.add(await socket.websocket({ compress: false }));
  });
  const url = `ws://127.0.0.1:${server.addr.port}`;
  await using _idle = connect(url, { reconnect: false }, []);
  await using reader = connect(url);
  await until(() => set.size === 2);
  for (let sent = 0; set.broadcast(new Uint8Array(1 << 19)) === 2; sent++) {
    assert.ok(sent < 200);
    await reader.next("message");
  }
  await reader.next("message");
  assert.deepEqual([set.size, reader.readyState], [1, "open"]);
});
