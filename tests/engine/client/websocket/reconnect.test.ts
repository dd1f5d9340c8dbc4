import assert from "node:assert/strict";
import { sleep, until } from "../../../support/wait.ts";
import { connect, rawServer, wsServer } from "./support.ts";

Deno.test("one loop goes on across a server restart", async () => {
  const first = await wsServer({ perMessageDeflate: { threshold: 0 } });
  await using client = connect(first.url);
  client.on("open", () => client.send("again ".repeat(100)));
  const loop = Array.fromAsync(client);
  await client.next("message");
  await first[Symbol.asyncDispose]();
  assert.equal((await client.next("close")).code, 1006);
  assert.match((await client.next("error")).message, /cannot be reached.*ECONNREFUSED/);
  assert.equal(client.readyState, "connecting");
  await using _second = await wsServer({ port: first.port, perMessageDeflate: { threshold: 0 } });
  await client.next("message");
  await client.stop();
  assert.deepEqual(await loop, Array(2).fill("again ".repeat(100)));
});

Deno.test("waits double up to the cap, and begin anew after a connection that held", async () => {
  await using refusing = await rawServer(() => "HTTP/1.1 503 Busy\r\n\r\n");
  await using server = await wsServer();
  await using client = connect(refusing.url, { maxWait: 300 });
  const fulls = [100, 200, 300, 300, 300];
  for (const [i, full] of fulls.entries()) {
    const { status, retries, wait } = await client.next("error");
    assert.deepEqual([status, retries], [503, i]);
    assert.ok(wait >= full * 0.75 && wait <= full, `${wait} for ${full}`);
  }
  assert.notDeepEqual(client.seen.error.slice(0, 5).map(({ wait }) => wait), fulls);

  for (const held of [false, true]) {
    client.url = server.url;
    await client.next("open");
    if (held) await sleep(1050);
    client.url = refusing.url;
    const before = client.seen.error.length;
    server.peers.at(-1).close(1013);
    assert.equal((await until(() => client.seen.error[before])).retries === 1, held);
  }
});

Deno.test("start straight after stop moves to the new URL, once", async () => {
  await using one = await wsServer();
  await using two = await wsServer();
  await using client = connect(one.url);
  await client.next("open");
  client.url = two.url;
  client.stop();
  client.start().start();
  while (!await client.send("moved"));
  assert.equal(await client.next("message"), "moved");
  assert.deepEqual([one.peers.length, two.peers.length, client.seen.error], [1, 1, []]);
});
