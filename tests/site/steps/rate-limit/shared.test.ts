import assert from "node:assert/strict";
import { answering } from "../../support.ts";
import { testWith } from "../../../support/programs.ts";
import { startRedis } from "../../../support/redis.ts";
import { until } from "../../../support/wait.ts";
import { from, limited, tally } from "./support.ts";

const behindProxy = (...args: string[]) => ({ args: ["--trustProxy=127.0.0.1", ...args] });

Deno.test("two workers share a limit", async () => {
  const worker = `const id = crypto.randomUUID(); ${answering("id")}`;
  await using site = await limited(30, {}, { "a/id.mod.ts": worker }, behindProxy("--workers=2"));
  const seen = new Set<string>();
  let client = 0;
  await until(async () => {
    const { status, text } = await site.request("/id", from(`2001:db8:${++client}::1`));
    return status === 200 && seen.add(text).size === 2;
  });
  assert.deepEqual(await tally(100, () => site.request("/")), { 200: 30, 429: 70 });
});

testWith(["redis-server"], "two servers on one Redis share a limit", async () => {
  await using redis = await startRedis();
  const start = () => limited(10, {}, {}, behindProxy(`--store=${redis.url}`));
  await using one = await start();
  await using other = await start();
  assert.deepEqual(await tally(40, (i) => [one, other][i % 2].request("/")), { 200: 10, 429: 30 });

  const client = from("192.0.2.1");
  assert.deepEqual(await tally(10, () => one.request("/", client)), { 200: 10 });
  await other.expect({ "/": 429 }, client);
});

testWith(["redis-server"], "without Redis a server counts alone, then shares again", async () => {
  await using redis = await startRedis();
  const start = () => limited(3, {}, {}, behindProxy(`--store=${redis.url}`));
  await using one = await start();
  await using other = await start();
  await one.expect({ "/": 200 });
  await redis.stop();
  assert.deepEqual(await tally(6, () => one.request("/")), { 200: 2, 429: 4 });
  await one.logged(/counted by each worker until the store is back/);

  await redis.start();
  let count = 0;
  await until(async () => {
    const client = from(`2001:db8:${++count}::1`);
    assert.deepEqual(await tally(3, () => one.request("/", client)), { 200: 3 });
    return (await other.request("/", client)).status === 429;
  });
});
