import assert from "node:assert/strict";
import { openStore } from "../../../hosting/store/open.ts";
import { scratch } from "../../support/scratch.ts";
import { testWith } from "../../support/programs.ts";
import { startRedis } from "../../support/redis.ts";
import { until } from "../../support/wait.ts";
import { hosting, PEBBLE, startPebble } from "./pebble.ts";

const PROGRAMS = [...PEBBLE, "redis-server"];

testWith(
  PROGRAMS,
  "two servers on one Redis order one certificate, and both serve it",
  async () => {
    await using pebble = await startPebble();
    await using redis = await startRedis();
    const setup = { files: hosting(), args: [`--store=${redis.url}`] };
    await using one = await pebble.serve(setup);
    await using two = await pebble.serve(setup);
    for (const site of [one, two]) site.write(hosting("a.test"));

    const ordering = (site: typeof one) => site.output().includes("Ordering a certificate");
    const buyer = await until(() => [one, two].find(ordering), one.output);
    const other = buyer === one ? two : one;
    pebble.checkAt(other.port);
    const serial = await until(() => pebble.served(buyer.port, "a.test"), buyer.output);
    assert.equal(await until(() => pebble.served(other.port, "a.test"), other.output), serial);
    assert.equal(ordering(other), false);
    assert.deepEqual([pebble.orders(), pebble.accounts()], [1, 1]);
  },
);

testWith(PROGRAMS, "TLS outlasts Redis and a restart, and refills an emptied Redis", async () => {
  await using pebble = await startPebble();
  await using redis = await startRedis();
  using folder = scratch(hosting("a.test"));
  const args = [`--store=${redis.url}`];

  await using first = await pebble.serve({ root: folder.root, args });
  pebble.checkAt(first.port);
  await first.logged(/Got a certificate/);
  const serial = await pebble.served(first.port, "a.test");
  assert.ok(serial);
  await redis.stop();
  assert.equal(await pebble.served(first.port, "a.test"), serial);
  first.process.kill("SIGTERM");
  assert.equal((await first.exited).code, 0);

  await using second = await pebble.serve({ root: folder.root, args });
  assert.equal(await pebble.served(second.port, "a.test"), serial);
  const challenge = `/.well-known/acme-challenge/${"a".repeat(43)}`;
  assert.equal((await second.request(challenge, { headers: { host: "a.test" } })).status, 404);

  await redis.start();
  await until(async () => /certificate a\.test/.test(await redis.command("keys", "*")));
  await using fresh = await pebble.serve({ files: hosting("a.test"), args });
  assert.equal(await until(() => pebble.served(fresh.port, "a.test"), fresh.output), serial);
  assert.equal(pebble.orders(), 1);
});

testWith(PEBBLE, "a record in a newer format is refused and left alone", async () => {
  await using pebble = await startPebble();
  using folder = scratch(hosting("newer.test", "damaged.test"));
  const store = openStore({ root: folder.root, store: undefined }, console);
  await using stack = new AsyncDisposableStack();
  stack.defer(() => store.close());
  const key = (host: string) => `${pebble.directory} certificate ${host}`;
  await store.set("acme", key("newer.test"), `{"version":2}`);
  await store.set("acme", key("damaged.test"), `{"version":1,"ce`);

  await using site = await pebble.serve({ root: folder.root });
  pebble.checkAt(site.port);
  await site.logged(/newer\.test: a newer dynserve stored the certificate in format 2.*upgrade/);
  await until(() => pebble.served(site.port, "damaged.test"), site.output);
  assert.equal(await store.get("acme", key("newer.test")), `{"version":2}`);
  assert.equal(pebble.orders(), 1);
});

testWith(PEBBLE, "two workers order one certificate, and both serve it", async () => {
  await using pebble = await startPebble();
  await using site = await pebble.serve({ files: hosting("a.test"), args: ["--workers=2"] });
  pebble.checkAt(site.port);
  await until(async () => {
    const visits = Array.from({ length: 24 }, () => pebble.served(site.port, "a.test"));
    const serials = new Set(await Promise.all(visits));
    return serials.size === 1 && !serials.has(undefined);
  }, site.output);
  assert.deepEqual([pebble.orders(), pebble.accounts()], [1, 1]);
});
