import assert from "node:assert/strict";
import { openStore } from "../../../../hosting/store/open.ts";
import { RateLimiter } from "../../../../site/steps/rate-limit.ts";
import { until } from "../../../support/wait.ts";

/** A real store whose calls are counted and can be made to fail, and a clock to set. */
function setUp() {
  const root = Deno.makeTempDirSync(), realNow = Date.now;
  const state = { calls: 0, down: false, now: realNow(), warnings: [] as unknown[] };
  const log = { ...console, warn: (line: unknown) => void state.warnings.push(line) };
  const store = openStore({ root }, log);
  const watched = new Proxy(store, {
    get: (store, name) => (...args: unknown[]) => {
      state.calls++;
      if (state.down) return Promise.reject(new Error("down"));
      return Reflect.get(store, name).apply(store, args);
    },
  });
  Date.now = () => state.now;
  return Object.assign(state, {
    worker(shared = true) {
      const limiter = new RateLimiter(log, shared ? watched : undefined);
      return (who = "ann") => limiter.count(who, { requests: 2, seconds: 60 });
    },
    async [Symbol.asyncDispose]() {
      Date.now = realNow;
      await store.close();
      await Deno.remove(root, { recursive: true });
    },
  });
}

Deno.test("a window ends when it said it would, however often it refuses", async () => {
  await using world = setUp();
  const count = world.worker(false);
  const after = (ms: number) => (world.now += ms, count());
  assert.deepEqual([0, 10_000, 0, 20_500, 29_499, 1, 0, 0].map(after), [0, 0, 50, 30, 1, 0, 0, 60]);
  assert.equal(after(-3_600_000), 60, "a clock that is set back adds no waiting");
});

Deno.test("a worker that comes late tells the time left of the shared window", async () => {
  await using world = setUp();
  const first = world.worker(), late = world.worker();
  assert.deepEqual([await first(), await first()], [0, 0]);
  world.now += 45_000;
  assert.deepEqual(await Promise.all([late(), late(), late(), late()]), [15, 15, 15, 15]);
  world.now += 15_000;
  assert.deepEqual([await late(), await first(), await late()], [0, 0, 60]);
});

Deno.test("a client known to be past the limit costs no store call", async () => {
  await using world = setUp();
  const one = world.worker(), other = world.worker();
  assert.deepEqual([await one(), await other(), await one()], [0, 0, 60]);
  const { calls } = world;
  assert.deepEqual([await one(), await other(), await other()], [60, 60, 60]);
  assert.equal(world.calls, calls);
});

Deno.test("a failing store gives local counts and one warning, and is tried again", async () => {
  await using world = setUp();
  const count = world.worker();
  world.down = true;
  assert.deepEqual([await count(), await count(), await count()], [0, 0, 60]);
  let client = 0;
  await until(async () => await count(`client ${client++}`) === 0 && world.calls > 1);
  assert.equal(world.warnings.length, 1);
});

Deno.test("a crowd pushes quiet clients out of memory, but not a busy one", async () => {
  await using world = setUp();
  const count = world.worker(false);
  count("quiet");
  for (let i = 0; i < 3; i++) count("busy");
  for (let i = 0; i < 60_000; i++) {
    count(`client ${i}`);
    if (i % 1000 === 0) assert.equal(count("busy"), 60);
  }
  assert.deepEqual([count("quiet"), count("quiet"), count("busy")], [0, 0, 60]);
});
