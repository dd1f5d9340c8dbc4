import assert from "node:assert/strict";
import { certificate } from "../../support/certificate.ts";
import { testWith } from "../../support/programs.ts";
import { startRedis } from "../../support/redis.ts";
import { spawnSite, startSite, writeFiles } from "../../support/site.ts";
import { until } from "../../support/wait.ts";
import { storeRoot, succeeds } from "./support.ts";

const test = (name: string, fn: () => Promise<void>) => testWith(["redis-server"], name, fn);
const files = { "http/n.dyn.txt": '${await store.increment("n")}', "http/a.txt": "static" };

for (
  const [outage, begin, end] of [["dies", "stop", "start"], ["hangs", "hang", "resume"]] as const
) {
  test(`when Redis ${outage}, calls fail at once, and all comes back`, async () => {
    await using redis = await startRedis();
    await using root = storeRoot({ store: redis.url });
    const store = root.open(), heard: string[] = [];
    store.subscribe("s", "before", (message) => heard.push(message));
    await store.set("s", "k", "v");
    await redis[begin]();
    await assert.rejects(store.get("s", "k"), /Cannot use Redis at redis:\/\/127.0.0.1:\d+: \w/);
    store.subscribe("s", "during", (message) => heard.push(message));
    const timer = new Promise((resolve) => setImmediate(resolve, "waited"));
    assert.equal(
      await Promise.race([succeeds(store.publish("s", "before", "lost")), timer]),
      false,
    );

    await redis[end]();
    await until(() => succeeds(store.set("s", "k", "v")));
    for (const topic of ["before", "during"]) await store.publish("s", topic, topic);
    await until(() => heard.length >= 2);
    assert.deepEqual(heard, ["before", "during"]);
    assert.deepEqual(root.lines.map((line) => /Cannot use|is back/.exec(line)?.[0]), [
      "Cannot use",
      "is back",
    ]);
  });
}

test("a server starts without its Redis, and never shows the password", async () => {
  await using redis = await startRedis(["--requirepass", "s3cret/@"]);
  await redis.stop();
  const url = `redis://:s3cret%2F%40@127.0.0.1:${redis.port}/3`;
  await using site = await startSite({ files, args: [`--store=${url}`] });
  assert.equal((await site.request("/a.txt")).text, "static");
  await site.logged(/Cannot use Redis at redis:\/\/127.0.0.1:\d+\/3: .*ECONNREFUSED/);
  assert.equal((await site.request("/n.txt")).status, 500);
  await redis.start();
  await until(async () => (await site.request("/n.txt")).text === "1", site.output);

  await using root = storeRoot({ store: url.replace("%40", "") });
  await assert.rejects(root.open().get("s", "k"), /WRONGPASS/);
  await using refused = spawnSite({ args: [`--store=${url.replace("%2F", "/")}`] });
  assert.equal((await refused.exited).code, 1);
  assert.match(refused.output(), /--store: expected redis/);
  site.process.kill("SIGTERM");
  assert.equal((await site.exited).code, 0);
  assert.doesNotMatch(site.output() + refused.output() + root.lines, /s3cret/);
});

test("a newer format stops the start, and a server that is running", async () => {
  await using redis = await startRedis();
  await using root = storeRoot({ store: redis.url });
  const store = root.open(), message = /has format 2, but this dynserve knows only format 1/;
  await store.set("site:a", "k", "old");
  assert.equal(await redis.command("GETSET", "dynserve:format", "2"), "1");
  await assert.rejects(store.set("site:a", "k", "new"), message);
  assert.equal(await redis.command("GET", "dynserve:value:site%3Aa:k"), "old");
  await using site = spawnSite({ files, args: [`--store=${redis.url}`] });
  assert.equal((await site.exited).code, 1);
  assert.match(site.output(), message);
});

test("expired keys leave nothing behind, and databases share no messages", async () => {
  await using redis = await startRedis();
  await using root = storeRoot({ store: redis.url });
  const store = root.open(), other = root.open({ store: `${redis.url}/1` }), heard: string[] = [];
  await store.set("s", "k", "v", 10);
  await until(async () => await redis.command("KEYS", "*") === "dynserve:format");
  store.subscribe("s", "t", (message) => heard.push(message));
  await store.publish("s", "t", "first");
  await other.publish("s", "t", "other");
  await store.publish("s", "t", "last");
  await until(() => heard.includes("last"));
  assert.deepEqual(heard, ["first", "last"]);
});

test("a full Redis refuses writes, and is still read", async () => {
  await using redis = await startRedis();
  await using root = storeRoot({ store: redis.url });
  const store = root.open();
  await store.set("s", "k", "v");
  await redis.command("CONFIG", "SET", "maxmemory", "1");
  await assert.rejects(store.set("s", "k", "w"), /OOM/);
  assert.equal(await store.get("s", "k"), "v");
});

test("a server starts beside a Redis that hangs", async () => {
  await using redis = await startRedis();
  redis.hang();
  await using site = await startSite({ files, args: [`--store=${redis.url}`] });
  await site.logged(/Cannot use Redis .*no answer in 2000 ms/);
  redis.resume();
  await until(async () => (await site.request("/n.txt")).text === "1", site.output);
});

test("rediss:// needs a certificate that is trusted", async () => {
  await using root = storeRoot();
  writeFiles(root.root, { "cert.pem": certificate.cert, "key.pem": certificate.key });
  const cert = `${root.root}/cert.pem`;
  await using redis = await startRedis((port) => [
    ...["--port", "0", "--tls-port", `${port}`, "--tls-auth-clients", "no"],
    ...["--tls-cert-file", cert, "--tls-key-file", `${root.root}/key.pem`],
  ]);
  const store = `rediss://127.0.0.1:${redis.port}`;
  await assert.rejects(root.open({ store }).get("s", "k"), /Cannot use Redis .*certificate/);
  await using site = await startSite({
    files,
    args: [`--store=${store}`],
    env: { DENO_CERT: cert },
  });
  assert.equal((await site.request("/n.txt")).text, "1", site.output());
});
