import assert from "node:assert/strict";
import { openStore } from "../../../hosting/store/open.ts";
import { testWith } from "../../support/programs.ts";
import { startRedis } from "../../support/redis.ts";
import { scratch } from "../../support/scratch.ts";
import { until } from "../../support/wait.ts";
import { hosting, PEBBLE } from "./pebble.ts";
import { problem, startProxiedPebble } from "./proxy.ts";

/** Deletes the server's records of one sort, as their expiry would some time later. */
async function expire(settings: { root: string; store?: string }, prefix: string) {
  await using store = openStore(settings, console);
  for (const [key] of await store.list("acme", prefix, 100)) await store.delete("acme", key);
}

testWith(PEBBLE, "one order outlasts a stop, a kill -9 and a long Retry-After", async () => {
  await using pebble = await startProxiedPebble();
  using folder = scratch(hosting("a.test"));
  const { root } = folder;

  for (const [step, signal] of [["authorization", "SIGTERM"], ["finalize", "SIGKILL"]] as const) {
    const held = pebble.hold(step);
    await using site = await pebble.serve({ root });
    await until(() => held.reached, site.output);
    site.process.kill(signal);
    await site.exited;
    await expire({ root }, `${pebble.directory} lease`);
  }
  {
    pebble.setRule((step, pass) => step === "download" ? problem(503, "busy", 7200) : pass());
    await using site = await pebble.serve({ root });
    await site.logged(/Cannot get a certificate for a\.test: .*answered 503/);
    site.process.kill("SIGTERM");
    await site.exited;
    await expire({ root }, `${pebble.directory} back-off`);
  }
  pebble.setRule((_step, pass) => pass());
  await using site = await pebble.serve({ root });
  await until(() => pebble.served(site.port, "a.test"), site.output);
  assert.equal(pebble.orders(), 1);
  await using store = openStore({ root }, console);
  await until(async () => !await store.get("acme", `${pebble.directory} order a.test`));
});

testWith(PEBBLE, "an order that the authority has lost is replaced at once", async () => {
  await using pebble = await startProxiedPebble();
  using folder = scratch(hosting("a.test"));
  const held = pebble.hold("authorization");
  await using first = await pebble.serve({ root: folder.root });
  await until(() => held.reached, first.output);
  first.process.kill("SIGTERM");
  await first.exited;

  pebble.setRule((step, pass) =>
    step === "order" && pebble.orders() === 1 ? problem(404, "malformed") : pass()
  );
  await using second = await pebble.serve({ root: folder.root });
  await until(() => pebble.served(second.port, "a.test"), second.output);
  assert.equal(pebble.orders(), 2);
});

testWith([...PEBBLE, "redis-server"], "a failing store loses no certificate", async (t) => {
  await using pebble = await startProxiedPebble();
  await using redis = await startRedis();
  const args = [`--store=${redis.url}`];

  await t.step("it refuses the certificate, the machine dies, and another takes over", async () => {
    const held = pebble.hold("download");
    await using first = await pebble.serve({ files: hosting("a.test"), args });
    await until(() => held.reached, first.output);
    await redis.command("config", "set", "min-replicas-to-write", "1");
    held.release();
    await first.logged(/Cannot look after the certificate for a\.test/);
    const serial = await pebble.served(first.port, "a.test");
    first.process.kill("SIGKILL");
    await first.exited;
    await redis.command("config", "set", "min-replicas-to-write", "0");
    await expire({ root: first.root, store: redis.url }, `${pebble.directory} lease`);

    await using other = await pebble.serve({ files: hosting("a.test"), args });
    assert.equal(await until(() => pebble.served(other.port, "a.test"), other.output), serial);
    assert.equal(pebble.orders(), 1);
  });

  await t.step("it loses all its data, and the server is killed before the download", async () => {
    using folder = scratch(hosting("b.test"));
    const held = pebble.hold("finalize"), before = pebble.orders();
    await using first = await pebble.serve({ root: folder.root, args });
    await until(() => held.reached, first.output);
    first.process.kill("SIGKILL");
    await first.exited;
    await redis.command("flushall");

    await using second = await pebble.serve({ root: folder.root, args });
    await until(() => pebble.served(second.port, "b.test"), second.output);
    assert.equal(pebble.orders(), before + 1);
  });
});
