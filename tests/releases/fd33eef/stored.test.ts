// What fd33eef stored, opened by today's code. The server's clock is set to the day of storing.
import assert from "node:assert/strict";
import { makeAuthority } from "../certificates.ts";
import { handshake } from "../clients.ts";
import { ACME_HOST, refusingPort, startAuthority, startModel } from "../mocks.ts";
import { type Dump, restoreRedis } from "../redis-dump.ts";
import {
  assertHas,
  command,
  type Running,
  scratch,
  start,
  startRedis,
  testWith,
  until,
} from "../support.ts";
import embeddedFacts from "./stored/embedded/facts.json" with { type: "json" };
import redisDump from "./stored/redis/dump.json" with { type: "json" };
import redisFacts from "./stored/redis/facts.json" with { type: "json" };
import { BRIEF, call, COUNTED, DAY, LAST, LASTING, VALUES } from "./stored/values.ts";

const FACTS = { embedded: embeddedFacts, redis: redisFacts };
const signer = await makeAuthority("Release root");
// This fetches the server's packages, which could not be done behind the authority's proxy.
await command(["--version"]);

/** A copy of the root with one of the two `.data/` folders, a model and an authority. */
async function open(name: keyof typeof FACTS, args: string[] = []) {
  const stack = new AsyncDisposableStack(), facts = FACTS[name];
  const model = stack.use(startModel("now"));
  const authority = stack.use(await startAuthority(await signer.issue(ACME_HOST)));
  const root = stack.use(scratch({ "signer.pem": signer.cert }));
  root.copy(new URL("stored/root/", import.meta.url), { openai: model.url });
  root.copy(new URL(`stored/${name}/root/`, import.meta.url));
  const env = { ...authority.env, DENO_CERT: root.path("signer.pem") };
  return {
    facts,
    model,
    authority,
    root,
    serve: (later = 0) => start(root, ["--acme", ...args], { env, now: facts.at + later }),
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}

const certificateOf = async (site: Running, servername: string) =>
  (await handshake(site.port("https"), { servername })).certificate;

/** Each site has its values, and no others. `more` are the first site's further keys. */
async function assertValues(site: Running, more: { key: string; value: unknown }[]) {
  const byKey = (entries: typeof more) => Object.fromEntries(entries.map((e) => [e.key, e.value]));
  for (const [url, values] of Object.entries(VALUES)) {
    const expected = { ...values, ...url === "/data" && byKey(more) };
    assert.deepEqual(byKey(await site.json(url)), expected);
    for (const [key, value] of Object.entries(expected)) {
      assert.deepEqual(await site.json(`${url}?${new URLSearchParams({ key })}`), value);
    }
  }
}

async function readWhole({ step }: Deno.TestContext, stored: Awaited<ReturnType<typeof open>>) {
  const { facts, model, authority, root } = stored;
  await using site = await stored.serve();

  await step("each site has its values", async () => {
    await assertValues(site, [COUNTED, BRIEF, LASTING, LAST]);
    assert.equal(await site.json("/data", call("increment", COUNTED.key)), 8);
  });

  await step("the local certificate and the automatic one are served", async () => {
    const local = await certificateOf(site, "localhost");
    assert.equal(local.fingerprint256, facts.local);
    assert.equal(local.toString(), root.read(".data/local-certificate.pem"));
    assert.equal((await certificateOf(site, "shop.test")).fingerprint256, facts.shop);
  });

  await step("AI pages keep their text, uses, hourly count and pause", async () => {
    assertHas(await site.ask("/kept"), {
      text: "then: kept #1",
      headers: { "x-made": "once", "content-type": "text/plain; charset=utf-8" },
    });
    assert.equal(await site.text("/capped"), "then: capped #1");
    assert.equal(await site.status("/fail"), 502);
    for (const by of ["then", "then", "now"]) {
      assert.equal(await site.text("/cycled"), `${by}: cycled #1`);
    }
    assert.deepEqual(model.calls.map(({ prompt }) => prompt), ["cycled"]);
  });

  await step("acme, acmeEmail, acmeDirectory: the account orders for a new host only", async () => {
    await until(() => site.output().includes(facts.cause), site.output);
    const added = '"new.test": { "dir": "main" }, "shop.test"';
    root.write("config.json", root.read("config.json").replace('"shop.test"', added));
    await until(() => authority.orders.length > 0, site.output);
    assert.deepEqual([...new Set(authority.orders)], ["new.test"]);
    assertHas(authority.accounts[0], {
      jwk: { x: facts.account },
      contact: ["mailto:owner@example.test"],
    });
  });

  // A release may convert what it finds, so a second start must find it all again.
  await step("all is still there after a restart", async () => {
    assert.equal((await site.stop()).code, 0);
    await using again = await stored.serve();
    await assertValues(again, [{ ...COUNTED, value: 8 }, BRIEF, LASTING, LAST]);
    assert.equal(await again.text("/kept"), "then: kept #1");
    assert.equal((await certificateOf(again, "localhost")).fingerprint256, facts.local);
    assert.equal((await certificateOf(again, "shop.test")).fingerprint256, facts.shop);
  });
}

Deno.test("the .data/ of fd33eef opens whole", async (t) => {
  await using stored = await open("embedded");
  await readWhole(t, stored);
});

Deno.test("three years on, only what had a shorter life has gone from that .data/", async () => {
  await using stored = await open("embedded");
  const later = 3 * 365 * DAY;
  await using site = await stored.serve(later);
  await assertValues(site, [COUNTED, LASTING, LAST]);
  assert.equal(await site.text("/kept"), "then: kept #1");
  assert.equal(await site.text("/capped"), "now: capped #1");
  const { validTo } = await certificateOf(site, "localhost");
  assert.ok(Date.parse(validTo) > stored.facts.at + later);
  await until(() => stored.authority.orders.includes("shop.test"), site.output);
});

testWith(["redis-server"], "store: the Redis contents of fd33eef open whole", async (t) => {
  await using redis = await startRedis();
  const dump: Dump = redisDump;
  await restoreRedis(redis.url, dump, ["dynserve:expiry"]);
  await using stored = await open("redis", [`--store=${redis.url}`]);
  // Without its copy on disk, the certificate can have come only from Redis.
  for (const { name } of Deno.readDirSync(stored.root.path(".data"))) {
    if (name.startsWith("acme-")) Deno.removeSync(stored.root.path(`.data/${name}`));
  }
  await readWhole(t, stored);

  await t.step("a rate limit's window goes on", async () => {
    await using site = await stored.serve();
    const statuses = [await site.status("/limited/data"), await site.status("/limited/data")];
    assert.deepEqual(statuses, [200, 429]);
  });
});

Deno.test("while Redis is down, the certificate's copy in .data/ is served", async () => {
  using down = await refusingPort();
  await using stored = await open("redis", [`--store=${down.url.replace("http", "redis")}`]);
  await using site = await stored.serve();
  assert.equal((await certificateOf(site, "shop.test")).fingerprint256, stored.facts.shop);
});
