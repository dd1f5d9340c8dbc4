import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import type { StoreBackend } from "../../../site/store/backend.ts";
import { testWith } from "../../support/programs.ts";
import { startRedis } from "../../support/redis.ts";
import { until } from "../../support/wait.ts";
import { storeRoot } from "./support.ts";

const HOUR = 3_600_000;
const gone = (store: StoreBackend, space: string, key: string) =>
  until(async () => await store.get(space, key) === undefined);

/** `a` and `b` stand for two workers or machines. Each step has a space of its own. */
async function suite(t: Deno.TestContext, a: StoreBackend, b: StoreBackend) {
  const step = (name: string, run: (space: string) => Promise<void>) =>
    t.step(name, () => run(name));

  await step("values are kept as they are, until deleted", async (s) => {
    assert.equal(await a.get(s, "k"), undefined);
    for (const value of ["", "007", "=", "é\r\n😀", "x".repeat(2 ** 20)]) {
      await a.set(s, "k", value);
      assert.equal(await b.get(s, "k"), value);
    }
    await b.delete(s, "k");
    await b.delete(s, "k");
    assert.equal(await a.get(s, "k"), undefined);
  });

  await step("spaces do not meet", async () => {
    const names = [["a", "b:c"], ["a:b", "c"], ["a%3Ab", "c"]];
    for (const [space, key] of names) await a.set(space, key, space);
    for (const [space, key] of names) assert.deepEqual(await b.list(space, "", 9), [[key, space]]);
  });

  await step("values expire, unless they are set again for good", async (s) => {
    await Promise.all([a.set(s, "a", "1", 30), a.set(s, "a", "2"), a.set(s, "c", "3", HOUR)]);
    await Promise.all(Array.from({ length: 40 }, (_, i) => a.set(s, `b${i}`, "1", 30)));
    await a.set(s, "last", "1", 30);
    await gone(b, s, "last");
    assert.deepEqual(await b.list(s, "", 2), [["a", "2"], ["c", "3"]]);
  });

  await step("no increment is lost", async (s) => {
    const sums = await Promise.all(
      Array.from({ length: 400 }, (_, i) => [a, b][i % 2].increment(s, "n", 1)),
    );
    assert.equal(new Set(sums).size, 400);
    assert.equal(await a.increment(s, "n", -401), -1);
    assert.equal(await b.get(s, "n"), "-1");
  });

  await step("a counter keeps its first expiry, and then starts afresh", async (s) => {
    await Promise.all([a.increment(s, "kept", 1), a.increment(s, "kept", 1, 1)]);
    await a.increment(s, "n", 5, 200);
    await until(async () => await a.increment(s, "n", 1, HOUR) === 1);
    assert.equal(await a.increment(s, "n", 1), 2);
    assert.equal(await a.get(s, "kept"), "2");
  });

  await step("only whole numbers are incremented, exactly", async (s) => {
    const most = Number.MAX_SAFE_INTEGER;
    assert.equal(await a.increment(s, "n", most - 1), most - 1);
    assert.equal(await a.increment(s, "n", 1), most);
    for (const value of ['"1"', "1.5", "1e+21", "null", "", "01", `${most}`, "9".repeat(30)]) {
      await a.set(s, "n", value);
      await assert.rejects(a.increment(s, "n", 1), /Cannot increment "n"/);
      assert.equal(await a.get(s, "n"), value);
    }
  });

  await step("lists go by bytes, in pages, and take a prefix as text", async (s) => {
    const unit = fc.constantFrom(..."a*?[]\\%_:(é\uffff😀");
    const text = (maxLength: number) => fc.string({ unit, maxLength });
    const order = (x: string, y: string) => Buffer.from(x).compare(Buffer.from(y));
    const keys = [...new Set(await fc.sample(text(3), { seed: 6, numRuns: 400 }))].sort(order);
    await Promise.all(keys.map((key) => a.set(s, key, `is ${key}`)));
    const asks = [
      text(2),
      fc.integer({ min: 1, max: 40 }),
      fc.option(text(3), { nil: undefined, freq: 2 }),
    ] as const;
    await fc.assert(
      fc.asyncProperty(...asks, async (prefix, limit, after) => {
        const expected = keys.filter((key) => key.startsWith(prefix))
          .filter((key) => after === undefined || order(key, after) > 0).slice(0, limit);
        const listed = await b.list(s, prefix, limit, after);
        assert.deepEqual(listed, expected.map((key) => [key, `is ${key}`]));
      }),
      { seed: 6, numRuns: 200 },
    );
  });

  await step("a swap has one winner, and heeds expiry", async (s) => {
    const won = await Promise.all([a, b, a, b].map((one) => one.swap(s, "k", undefined, "")));
    assert.equal(won.filter(Boolean).length, 1);
    assert.equal(await a.swap(s, "k", undefined, undefined), false);
    assert.equal(await a.swap(s, "k", "other", undefined), false);
    assert.equal(await a.swap(s, "k", "", "two", 20), true);
    await gone(b, s, "k");
    assert.equal(await a.swap(s, "k", "two", "three"), false);
    assert.equal(await a.swap(s, "k", undefined, "four"), true);
    assert.equal(await b.swap(s, "k", "four", undefined), true);
    assert.deepEqual(await a.list(s, "", 1), []);
  });

  await step("messages reach each listener once and in order, past one that throws", async (s) => {
    const here: string[] = [], there: string[] = [], stray: string[] = [];
    await a.publish(s, "t*", "too early");
    a.subscribe(s, "t*", (message) => assert.notEqual(message, "0"));
    const leave = a.subscribe(s, "t*", (message) => here.push(message));
    b.subscribe(s, "t*", (message) => there.push(message));
    b.subscribe(s, "t", (message) => stray.push(message));
    b.subscribe("other", "t*", (message) => stray.push(message));
    await b.publish(s, "tt", "for nobody");
    const sent = Array.from({ length: 1000 }, (_, i) => String(i));
    await Promise.all(sent.map((message) => a.publish(s, "t*", message)));
    await until(() => here.length >= 1000 && there.length >= 1000);
    assert.deepEqual([here, there, stray], [sent, sent, []]);
    leave();
    await a.publish(s, "t*", "last");
    await until(() => there.at(-1) === "last");
    assert.equal(here.length, 1000);
  });

  await step("who leaves and subscribes again hears what is published next", async (s) => {
    const heard: string[] = [];
    for (const message of ["1", "2", "3"]) {
      a.subscribe(s, "t", () => assert.fail())();
      const leave = a.subscribe(s, "t", (message) => heard.push(message));
      await a.publish(s, "t", message);
      await until(() => heard.includes(message));
      leave();
    }
    assert.deepEqual(heard, ["1", "2", "3"]);
  });
}

Deno.test("the embedded store of one worker", async (t) => {
  await using root = storeRoot();
  const store = root.open();
  await suite(t, store, store);
});

Deno.test("the embedded store of two workers", async (t) => {
  await using root = storeRoot({ workers: 2 });
  await suite(t, root.open(), root.open());
});

testWith(["redis-server"], "Redis", async (t) => {
  await using redis = await startRedis();
  await using root = storeRoot({ store: redis.url });
  await suite(t, root.open(), root.open());
});
