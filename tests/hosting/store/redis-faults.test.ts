import assert from "node:assert/strict";
import { testWith } from "../../support/programs.ts";
import { startRedis } from "../../support/redis.ts";
import { until } from "../../support/wait.ts";
import { startLink } from "./link.ts";
import { startControlled } from "./remote-control.ts";
import { succeeds } from "./support.ts";

const test = (name: string, fn: () => Promise<void>) => testWith(["redis-server"], name, fn);
const OUTAGE = /Calls to the store fail/;

test("a Redis that refuses topics, or PING, is still used for the rest", async () => {
  await using redis = await startRedis();
  const grant = (...rules: string[]) => redis.command("ACL", "SETUSER", "web", ...rules);
  await grant("on", ">s3cret", "~dynserve:*", "resetchannels", "+@all", "-@dangerous");
  const store = `--store=${redis.url.replace("//", "//web:s3cret@")}`;
  await using site = await startControlled({ args: [store] });
  await site.call("set", "k", 1);
  await site.call("subscribe", "news");
  await assert.rejects(site.call("publish", "news", 1), /needs the ACL rule &dynserve:\*/);
  assert.equal(await site.call("get", "k"), 1);
  await site.logged(/NOPERM.*ACL rule &dynserve:\*\. Listeners of ".*news" hear nothing/);

  await grant("&dynserve:*", "-subscribe");
  await until(() =>
    site.call("publish", "news", "unheard")
      .then(() => assert.fail("no listener had it"), ({ message }) => /\+subscribe/.test(message))
  );
  await grant("+subscribe");
  await site.logged(/takes subscriptions again/);

  // A folder in the snapshot's place makes it fail, after which Redis refuses writes and PING.
  const folder = (await redis.command("CONFIG", "GET", "dir")).split("\n")[1];
  Deno.mkdirSync(`${folder}/dump.rdb`);
  await redis.command("CONFIG", "SET", "save", "3600 1");
  await redis.command("BGSAVE");
  await until(async () =>
    /cmdstat_ping.*rejected_calls=[1-9]/.test(await redis.command("INFO", "all"))
  );
  await assert.rejects(site.call("set", "k", 2), /MISCONF/);
  assert.equal(await site.call("get", "k"), 1);
  await site.call("publish", "news", "heard");
  assert.deepEqual(await until(async () => (await site.call("heard")).at(0)), "heard");
  assert.doesNotMatch(site.output(), OUTAGE);
  assert.equal(site.output().match(/hear nothing/g)?.length, 1);
});

test("a slow link to Redis is not a dead one, in either direction", async () => {
  await using redis = await startRedis();
  using link = await startLink(redis.port);
  const args = [`--store=${link.url}`], value = "x".repeat(1_000_000);
  await using stack = new AsyncDisposableStack();
  const start = async () => stack.use(await startControlled({ args }));
  const [reader, writer] = await Promise.all([start(), start()]);
  await writer.call("set", "old", value);
  link.bytesPerSecond = 350_000;
  const [listed] = await Promise.all([
    reader.call("list", "old"),
    writer.call("set", "new", value),
  ]);
  assert.ok(listed[0].value === value);
  assert.doesNotMatch(reader.output() + writer.output(), OUTAGE);
});

test("after a fail-over no message is lost in silence, and the new primary is found", async () => {
  const args = ["--repl-diskless-sync-delay", "0"];
  await using first = await startRedis(args);
  await using second = await startRedis([...args, "--replicaof", "127.0.0.1", `${first.port}`]);
  using link = await startLink(first.port);
  await using site = await startControlled({ args: [`--store=${link.url}`] });
  await site.call("subscribe", "news");
  await site.call("set", "k", "kept");
  await until(async () => await second.command("EXISTS", "dynserve:format") === "1");

  assert.equal(await first.command("FAILOVER"), "OK");
  await until(async () => /role:slave[^]*state:no-failover/.test(await first.command("INFO")));
  await assert.rejects(site.call("publish", "news", "lost"), /replica/);
  await site.logged(/is a replica\. Writes and messages fail/);
  assert.equal(await site.call("get", "k"), "kept");
  await first.command("CONFIG", "SET", "replica-read-only", "no");
  await assert.rejects(site.call("set", "k", "lost"), /it is a replica/);

  link.port = second.port;
  await until(() => succeeds(site.call("publish", "news", "found")), site.output);
  assert.match(await second.command("INFO", "commandstats"), /cmdstat_publish:calls=1,/);
  await until(async () => (await site.call("heard")).includes("found"));
});
