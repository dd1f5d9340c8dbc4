import assert from "node:assert/strict";
import * as fc from "fast-check";
import { testWith } from "../../../support/programs.ts";
import { startRedis } from "../../../support/redis.ts";
import { until } from "../../../support/wait.ts";
import { serveFiles } from "../../support.ts";

/**
 * Numbers that only grow, kept apart from the server, as in a database. A call that is `held` has
 * done nothing yet if it writes, and has already taken its value if it reads.
 */
function startDatabase() {
  const values = new Map<string, number>(), held = new Map<string, () => void>();
  const arrivals = new Map<string, () => void>();
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const { search } = new URL(request.url), name = request.headers.get("x-hold");
    let value = values.get(search) ?? 0;
    if (name) {
      await new Promise<void>((resolve) => (held.set(name, resolve), arrivals.get(name)!()));
    }
    if (request.method === "PUT") values.set(search, value = (values.get(search) ?? 0) + 1);
    return new Response(String(value), { headers: { "cache-control": "s-maxage=600" } });
  });
  return {
    url: `http://127.0.0.1:${server.addr.port}`,
    /** Resolves when the call of that name has come. */
    arrival: (name: string) => new Promise<void>((resolve) => arrivals.set(name, resolve)),
    release: (name: string) => held.get(name)?.(),
    [Symbol.asyncDispose]() {
      for (const release of held.values()) release();
      return server.shutdown();
    },
  };
}

type Database = ReturnType<typeof startDatabase>;

/** The number by a proxy, by a module that returns at once, and by a router that writes itself. */
function serveNumbers({ url }: Database, ...args: string[]) {
  const call = `const call = (method, { search }, hold = "") =>
    fetch("${url}/" + search, { method, headers: { "x-hold": hold } }).then((r) => r.text());`;
  const module = `${call}
    export default (socket, url) => {
      const { method, headers } = socket.client;
      socket.setHeader("cache-control", "s-maxage=600");
      socket.setHeader("x-worker", globalThis.workerId ??= crypto.randomUUID());
      call(method, url, headers["x-hold"]).then((text) => socket.close(text));
    };`;
  const config = {
    default: { dir: "plain" },
    "127.0.0.1/routed": { dir: "routed", router: "router.mod.ts" },
  };
  return serveFiles({
    "plain/proxy.proxy.json": JSON.stringify({ url }),
    "plain/module.mod.ts": module,
    "routed/inner.mod.ts": module,
    "routed/router.mod.ts": `${call}
      export const GET = (request, { next }) => next("/inner");
      export const PUT = async ({ url, headers }) =>
        new Response(await call("PUT", new URL(url), headers.get("x-hold") ?? ""));`,
  }, { files: { "config.json": JSON.stringify(config) }, args });
}

type Server = Awaited<ReturnType<typeof serveNumbers>>;
const PATHS = ["/proxy", "/module", "/routed/outer"];
let ids = 0;

/** Starts a call, and resolves when the database holds it or the cache has answered. */
async function hold(database: Database, server: Server, method: string, path: string) {
  const name = `call${ids++}`, arrival = database.arrival(name);
  const answer = server.request(path, { method, headers: { "x-hold": name } });
  await Promise.race([arrival, answer]);
  return () => (database.release(name), answer);
}

/** Asks until the answer comes from the cache, and gives it. */
const hit = (server: Server, path: string) =>
  until(async () => {
    const { text, headers } = await server.request(path);
    return headers.age !== undefined && text;
  }, `a hit for ${path}`);

const step = fc.record({
  action: fc.constantFrom("read", "read", "write", "begin read", "begin write", "finish", "finish"),
  choice: fc.nat(7),
});

/** Whatever the order, a read gives no less than the last write that had finished when it began. */
async function checkInterleavings(database: Database, servers: Server[], numRuns: number) {
  let hits = 0;
  const steps = fc.array(step, { minLength: 8, maxLength: 16 });
  const holds = fc.asyncProperty(fc.constantFrom(...PATHS), steps, async (base, steps) => {
    const path = `${base}?${ids++}`, open: (() => Promise<void>)[] = [];
    let written = 0, isReading = false;
    const begin = async (method: string, server: Server) => {
      const least = written, finish = await hold(database, server, method, path);
      return async () => {
        const { status, text, headers } = await finish();
        assert.equal(status, 200);
        if (method === "PUT") written = Math.max(written, Number(text));
        else assert.ok(Number(text) >= least, `read ${text} after ${least} was written`);
        if (headers.age !== undefined) hits++;
      };
    };
    try {
      for (const { action, choice } of steps) {
        const server = servers[choice % servers.length];
        if (action === "finish") await open.splice(choice % (open.length || 1), 1)[0]?.();
        else if (action === "write") await (await begin("PUT", server))();
        else if (action === "begin write") open.push(await begin("PUT", server));
        // A second read might wait for the one that is held.
        else if (isReading) continue;
        else if (action === "read") await (await begin("GET", server))();
        else {
          const finish = await begin("GET", server);
          isReading = true;
          open.push(() => (isReading = false, finish()));
        }
      }
    } finally {
      for (const finish of open) await finish();
    }
    for (const server of [...servers, ...servers, ...servers]) await (await begin("GET", server))();
  });
  await fc.assert(holds, { seed: 20261220, numRuns, endOnFailure: true });
  assert.ok(hits > 0, "the cache never answered");
}

Deno.test("one worker's cache and writes", async (t) => {
  await using database = startDatabase();
  await using server = await serveNumbers(database);

  await t.step("no read that overlaps a write is kept", async () => {
    for (const base of PATHS) {
      const path = `${base}?${ids++}`;
      assert.equal(await hit(server, path), "0");
      const finish = await hold(database, server, "PUT", path);
      await server.expect({ [path]: "0" });
      await finish();
      await server.expect({ [path]: "1" });
      assert.equal(await hit(server, path), "1");
    }
  });

  await t.step("nor one that overlaps a write whose client has left", async () => {
    const path = `/module?${ids++}`, arrival = database.arrival("left");
    const client = new AbortController(), { signal } = client;
    const sent = fetch(server.url + path, { method: "PUT", headers: { "x-hold": "left" }, signal });
    await arrival;
    client.abort();
    await assert.rejects(sent);
    await server.logged(/PUT .* 499/);
    await server.expect({ [path]: "0" });
    database.release("left");
    await server.becomes(path, "1");
  });

  await t.step("a write ends the copies of every host and spelling", async () => {
    const query = `?${ids++}`;
    await hit(server, `/module${query}`);
    await server.request(`/m%6Fdule/${query}`, { method: "PUT", headers: { host: "other.test" } });
    await server.expect({ [`/module${query}`]: "1" });
  });

  await t.step("in any order", () => checkInterleavings(database, [server], 25));
});

Deno.test("two workers' caches and writes", async (t) => {
  await using database = startDatabase();
  await using server = await serveNumbers(database, "--workers=2");

  await t.step("a write ends every worker's copy", async () => {
    const path = `/module?${ids++}`, workers = new Set<unknown>();
    const burst = () => Promise.all(Array.from({ length: 8 }, () => server.request(path)));
    await until(async () => {
      for (const { headers } of await burst()) if (headers.age) workers.add(headers["x-worker"]);
      return workers.size === 2;
    }, "a copy in each worker");
    for (const value of ["1", "2", "3"]) {
      await server.request(path, { method: "PUT" });
      for (const { text } of [...await burst(), ...await burst()]) assert.equal(text, value);
    }
  });

  await t.step("in any order", () => checkInterleavings(database, [server], 15));
});

testWith(["redis-server"], "two machines' caches and writes", async (t) => {
  await using redis = await startRedis();
  await using database = startDatabase();
  await using one = await serveNumbers(database, `--store=${redis.url}`);
  await using other = await serveNumbers(database, `--store=${redis.url}`);

  await t.step("a first read that overlaps the other's write is not kept", async () => {
    const path = `/proxy?${ids++}`, finish = await hold(database, one, "GET", path);
    await other.request(path, { method: "PUT" });
    assert.equal((await finish()).text, "0");
    await one.expect({ [path]: "1" });
  });

  await t.step("in any order", () => checkInterleavings(database, [one, other], 15));

  await t.step("without the store, writes go ahead and nothing old is answered", async () => {
    const asked = `/proxy?${ids++}`, resting = `/proxy?${ids++}`;
    for (const path of [asked, resting]) await hit(one, path);
    // It comes back with all that it knew, and nothing of the writes.
    await redis.command("save");
    await redis.stop();
    await other.expect({ [asked]: "1", [resting]: "1" }, { method: "PUT" });
    await one.expect({ [asked]: "1" });
    await one.logged(/response cache is off until the store is back/);
    await redis.start();
    assert.equal(await hit(one, asked), "1");
    await one.expect({ [resting]: "1" });
  });
});
