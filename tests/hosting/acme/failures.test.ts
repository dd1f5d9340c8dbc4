import assert from "node:assert/strict";
import { scratch } from "../../support/scratch.ts";
import { testWith } from "../../support/programs.ts";
import { startSite } from "../../support/site.ts";
import { until } from "../../support/wait.ts";
import { hosting, PEBBLE, startPebble } from "./pebble.ts";

/** An authority that answers every call the same way. */
function mockAuthority(handler: Deno.ServeHandler) {
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, handler);
  const args = ["--acme", `--acmeDirectory=http://127.0.0.1:${server.addr.port}/dir`];
  return { args, [Symbol.asyncDispose]: () => server.shutdown() };
}

testWith(PEBBLE, "a failing host holds up no other, and still waits after a restart", async () => {
  await using pebble = await startPebble();
  await pebble.breakName("bad.test");
  using folder = scratch(hosting("bad.test", "good.test"));

  await using first = await pebble.serve({ root: folder.root });
  pebble.checkAt(first.port);
  const [, cause, time] = await first.logged(/certificate for bad\.test: (.*); next try at (\S+Z)/);
  assert.match(cause, /bad\.test/);
  await until(() => pebble.served(first.port, "good.test"), first.output);
  first.process.kill("SIGTERM");
  await first.exited;

  await using second = await pebble.serve({ root: folder.root });
  await second.logged(new RegExp(`The next order for bad\\.test waits until ${time}`));
  assert.equal(pebble.orders(), 2);
});

testWith(PEBBLE, "a refused contact address is named, and a new one is tried at once", async () => {
  await using pebble = await startPebble();
  using folder = scratch(hosting("a.test"));
  await using first = await pebble.serve({ root: folder.root, args: ["--acmeEmail=nobody"] });
  await first.logged(/Cannot get a certificate for a\.test: .*"nobody"/);
  first.process.kill("SIGTERM");
  await first.exited;

  await using second = await pebble.serve({ root: folder.root, args: ["--acmeEmail=me@a.test"] });
  pebble.checkAt(second.port);
  await until(() => pebble.served(second.port, "a.test"), second.output);
});

Deno.test("Retry-After sets the wait, and the authority's text stays on one line", async () => {
  let calls = 0;
  await using authority = mockAuthority(() => {
    calls++;
    const headers = { "retry-after": "7200" };
    return Response.json({ detail: "too many\norders" }, { status: 429, headers });
  });
  const began = Date.now();
  await using site = await startSite({ files: hosting("a.test"), args: authority.args });
  const [, time] = await site.logged(/answered 429: too many orders; next try at (\S+Z)/);
  const counted = Date.parse(time) - 7_200_000;
  assert.ok(counted > began - 1000 && counted <= Date.now(), time);
  assert.equal(calls, 1);
});

Deno.test("a stop ends an order that hangs, and the next start orders again", async () => {
  let calls = 0;
  const held = Promise.withResolvers<void>();
  await using authority = mockAuthority(() => (calls++, held.promise.then(() => new Response())));
  using _release = { [Symbol.dispose]: () => held.resolve() };
  using folder = scratch(hosting("a.test"));
  for (const expected of [1, 2]) {
    await using site = await startSite({ root: folder.root, args: authority.args });
    await until(() => calls === expected, site.output);
    assert.equal((await site.request("/", { headers: { host: "a.test" } })).text, "home");
    site.process.kill("SIGTERM");
    assert.equal((await site.exited).code, 0);
    assert.doesNotMatch(site.output(), /Cannot/);
  }
});
