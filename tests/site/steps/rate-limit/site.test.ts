import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { answering, onHost, serveFiles } from "../../support.ts";
import { spawnSite } from "../../../support/site.ts";
import { sleep } from "../../../support/wait.ts";
import { config, from, limited, tally } from "./support.ts";

Deno.test("past the limit comes the site's 429 page, and nothing is stored", async () => {
  await using site = await limited(3, { cors: true }, { "a/errors/429.html": "slow down" });
  const preflight = {
    method: "OPTIONS",
    headers: { origin: "https://b.test", "access-control-request-method": "PUT" },
  };
  await site.expect({ "/": 204 }, preflight);
  assert.deepEqual(await tally(10, () => site.request("/")), { 200: 3, 429: 7 });
  const { status, text, headers } = await site.request("/missing", from("192.0.2.1"));
  assert.deepEqual([status, text, headers["access-control-allow-origin"]], [429, "slow down", "*"]);
  assert.match(headers["retry-after"]!, /^(?:600|5\d\d)$/);
  await site.expect({ "/": 204 }, preflight);
  const data = join(site.root, ".data");
  const stored = existsSync(data) ? [...Deno.readDirSync(data)].map(({ name }) => name) : [];
  assert.deepEqual(stored.filter((name) => /store|sqlite|\.db/.test(name)), []);
});

Deno.test("a client that waits for Retry-After gets in", async () => {
  await using site = await limited(1, { rateLimit: { requests: 1, seconds: 1 } });
  let answer;
  for (let i = 0; i < 50 && answer?.status !== 429; i++) answer = await site.request("/");
  assert.equal(answer?.headers["retry-after"], "1");
  await sleep(1000);
  await site.expect({ "/": "hello" });
});

Deno.test("clients count by forwarded address, and IPv6 ones by /64", async () => {
  await using site = await limited(1, {}, {}, { args: ["--trustProxy=127.0.0.1"] });
  const table = {
    "192.0.2.1": 200,
    "192.0.2.2": 200,
    "::ffff:192.0.2.1": 429,
    "198.51.100.9, 192.0.2.2": 429,
    "2001:db8:0:1::1": 200,
    "2001:DB8:0:1:ffff::2": 429,
    "2001:db8:0:2::1": 200,
  };
  for (const [address, status] of Object.entries(table)) {
    assert.equal((await site.request("/", from(address))).status, status, address);
  }
});

Deno.test("each key counts apart, a wildcard's hosts together, and redirects too", async () => {
  const rateLimit = { requests: 1, seconds: 600 };
  await using site = await serveFiles({
    "config.json": JSON.stringify({
      "*.a.test": { dir: "a", rateLimit },
      "b.test": { redirect: "https://c.test", rateLimit },
      default: { dir: "a" },
    }),
    "a/index.txt": "hello",
  });
  await site.expect({ "/": 200 }, onHost("x.a.test"));
  await site.expect({ "/": 429 }, onHost("y.a.test"));
  await site.expect({ "/1": 308, "/2": 429 }, onHost("b.test"));
  assert.deepEqual(await tally(3, () => site.request("/")), { 200: 3 });
});

Deno.test("the limit comes before auth", async () => {
  await using site = await limited(2, { auth: { module: "who.ts" } }, {
    "a/who.ts": "let asked = 0; export default () => ++asked > 2 ? 'ann' : null;",
  });
  await site.expect({ "/?1": 401, "/?2": 401, "/?3": 429 });
});

Deno.test("a router is behind the limit, and its next() is not counted", async () => {
  await using site = await limited(2, { router: "router.mod.ts" }, {
    "a/router.mod.ts": `export async function GET(request, { next }) {
      await (await next("/index.txt")).text();
      return next();
    }`,
  });
  await site.expect({ "/?1": "hello", "/?2": "hello", "/?3": 429 });
});

Deno.test("a script's local redirect is not counted, but one that a client claims is", async () => {
  await using site = await limited(2, { cgi: true }, {
    "a/go.cgi": "#!/bin/sh\nprintf 'Location: /index.txt\\n\\n'\n",
  }, { permissions: ["--allow-all"] });
  Deno.chmodSync(site.path("a/go.cgi"), 0o755);
  await site.expect({ "/go.cgi?1": "hello", "/go.cgi?2": "hello", "/go.cgi?3": 429 });
  await site.expect({ "/": 429 }, { headers: { via: "1.1 dynserve-cgi" } });
});

Deno.test("counts outlast an edit of the config, unless it is to the limit", async () => {
  await using site = await limited(1, {}, { "a/errors/429.mod.ts": answering('"no"') });
  await site.expect({ "/?1": 200, "/?2": 429 });
  site.save(config(1, { autoindex: true }));
  await site.logged(/Reloaded/);
  await site.expect({ "/": 429 });
  site.save(config(2));
  await site.becomes("/", "hello");
  await site.expect({ "/?1": 200, "/?2": 429 });
});

Deno.test("a bad rateLimit stops the start, and names the cause", async () => {
  const table = [
    [100, /"rateLimit" must be an object such as/],
    [{ requests: 0, seconds: 1 }, /"requests" must be a whole number of 1 or more, not 0/],
    [{ requests: 1, seconds: 0.5 }, /"seconds" must be a whole number from 1 to/],
    [{ requests: 1, second: 1 }, /the field "seconds" is missing/],
  ] as const;
  for (const [rateLimit, cause] of table) {
    await using site = spawnSite({ files: config(1, { rateLimit }) });
    assert.equal((await site.exited).code, 1);
    assert.match(site.output(), cause);
  }
});
