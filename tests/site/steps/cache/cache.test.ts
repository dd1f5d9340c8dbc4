import assert from "node:assert/strict";
import { onHost, serveFiles } from "../../support.ts";
import { sleep } from "../../../support/wait.ts";

/** Counts its runs for each URL, and takes its status, delay and headers from the query. */
const COUNTER = `const runs = new Map();
export default async (socket, url) => {
  const run = (runs.get(url.href) ?? 0) + 1;
  runs.set(url.href, run);
  const { status = 200, delay = 0, size, fail, id, ...headers } = Object.fromEntries(url.searchParams);
  await new Promise((resolve) => setTimeout(resolve, delay));
  if (run === Number(fail)) throw new Error("this run fails");
  await socket.writeHead(status, headers);
  if (size) await socket.writeText(" ".repeat(size));
  socket.close(String(run));
};`;

/** A long poll that only a second request ends well, beside one URL that may be kept. */
const MEET = `// Nothing here sets a cookie's Max-Age.
let other, timer, assets = 0;
export default (socket, url) => {
  if (url.search === "?asset") {
    socket.setHeader("cache-control", "s-maxage=60");
    return socket.close(String(++assets));
  }
  const end = (word, ...sockets) => {
    other = clearTimeout(timer);
    for (const each of sockets) each.close(word);
  };
  if (other) return end("met", other, socket);
  other = socket;
  timer = setTimeout(end, 5000, "alone", socket);
};`;

Deno.test("the response cache", async (t) => {
  await using site = await serveFiles({
    "count.mod.ts": COUNTER,
    "lib.ts": 'export const word = "old", policy = "s-maxage=60";',
    "word.mod.ts": `import { policy, word } from "./lib.ts";
      export default (s) => { s.setHeader("cache-control", policy); s.close(word + Math.random()); };`,
    "page.dyn": '${socket.setHeader("cache-control", "s-maxage=60") ?? ""}one',
    "meet.mod.ts": MEET,
    "wide/me.dyn": "${socket.client.headers.cookie}",
  }, {
    files: {
      "config.json": JSON.stringify({
        default: { dir: ".", cors: { origins: ["https://a.test", "https://b.test"] } },
        "wide.test": { dir: "wide", headers: { "cache-control": "public, max-age=60" } },
      }),
    },
  });
  let ids = 0;
  const target = (query: Record<string, string>) =>
    `/count?${new URLSearchParams({ id: `${ids++}`, ...query })}`;
  const KEEP = { "cache-control": "s-maxage=60" };
  const run = async (path: string, options = {}) => (await site.request(path, options)).text.trim();
  const twice = async (query: Record<string, string>) => {
    const path = target(query);
    return [await run(path), await run(path)].join();
  };

  await t.step("keeps only what asks for it", async () => {
    for (const policy of ["s-maxage=60", "public, max-age=60", 'Public,S-MAXAGE="60"']) {
      assert.equal(await twice({ "cache-control": policy }), "1,1", policy);
    }
    const refusals = ["max-age=60", "public", "s-maxage=0, public, max-age=9", "s-maxage=x"];
    for (const policy of [...refusals, "private, s-maxage=60", "no-store, s-maxage=60"]) {
      assert.equal(await twice({ "cache-control": policy }), "1,2", policy);
    }
    assert.equal(await twice({}), "1,2");
  });

  await t.step("never keeps cookies, errors, Vary: * or large bodies", async () => {
    const extras = [{ "set-cookie": "a=1" }, { status: "500" }, { vary: "*" }, { size: "2000000" }];
    for (const extra of extras) assert.equal(await twice({ ...KEEP, ...extra }), "1,2");
    assert.equal(await twice({ ...KEEP, size: "1000" }), "1,1");
  });

  await t.step("a header of the whole site asks for nothing", async () => {
    for (const cookie of ["ann", "bob", "cy"]) {
      await site.expect({ "/me": cookie }, { headers: { host: "wide.test", cookie } });
    }
  });

  await t.step("goes by host and by Vary, the site's own included", async () => {
    const path = target({ ...KEEP, vary: "X-Lang" }), seen = [];
    for (const lang of ["en", "fr", "en", "fr"]) {
      seen.push(await run(path, { headers: { "x-lang": lang } }));
    }
    assert.deepEqual(seen, ["1", "2", "1", "2"]);
    assert.equal((await site.request(path, onHost("other.test"))).headers.age, undefined);
    const shared = target(KEEP);
    for (const origin of ["https://a.test", "https://b.test", "https://a.test"]) {
      const { headers } = await site.request(shared, { headers: { origin } });
      assert.equal(headers["access-control-allow-origin"], origin);
    }
  });

  await t.step("a hit has Age, and answers HEAD and If-None-Match", async () => {
    const path = target({ ...KEEP, etag: '"v"', "content-type": "text/x-own" });
    await run(path);
    const head = await site.request(path, { method: "HEAD" });
    assert.match(head.headers.age!, /^\d+$/);
    assert.deepEqual([head.headers["content-type"], head.headers["content-length"]], [
      "text/x-own",
      "1",
    ]);
    assert.equal((await site.request(path, { headers: { "if-none-match": '"v"' } })).status, 304);
  });

  await t.step("expires, and is dropped by a write to its URL", async () => {
    const brief = target({ "cache-control": "s-maxage=1" });
    await run(brief);
    await sleep(1100);
    assert.equal(await run(brief), "2");
    const path = target(KEEP);
    await run(path);
    assert.equal(await run(path, { method: "POST" }), "2");
    assert.equal(await run(path), "3");
  });

  await t.step("concurrent misses share one run", async () => {
    const all = (path: string) => Promise.all(Array.from({ length: 20 }, () => site.request(path)));
    /** A URL that has given a response to keep in its first run, and lost it to its second. */
    const shareable = async (query: Record<string, string>) => {
      const path = target({ ...KEEP, ...query });
      assert.deepEqual([await run(path), await run(path, { method: "POST" })], ["1", "2"]);
      return path;
    };
    const shared = await all(await shareable({ delay: "100" }));
    assert.deepEqual(new Set(shared.map(({ text }) => text)), new Set(["3"]));
    const own = await all(target({ ...KEEP, "set-cookie": "a=1", delay: "100" }));
    assert.equal(new Set(own.map(({ text }) => text)).size, 20);
    const failing = await all(await shareable({ fail: "3", delay: "100" }));
    assert.equal(failing.filter(({ status }) => status === 500).length, 1);
  });

  await t.step("requests for other URLs never wait for each other", async () => {
    const meet = (path: string) => Promise.all([run(path), run(path)]);
    assert.deepEqual(await meet("/meet"), ["met", "met"]);
    assert.deepEqual([await run("/meet?asset"), await run("/meet?asset")], ["1", "1"]);
    assert.deepEqual(await meet("/meet?poll"), ["met", "met"]);
  });

  await t.step("what comes stale is not kept", async () => {
    const ago = (seconds: number) => new Date(Date.now() - seconds * 1000).toUTCString();
    const stale: Record<string, string>[] = [
      { age: "7200, 0" },
      { age: "60" },
      { age: "99999999999999999999" },
      { date: ago(7200) },
      { date: ago(7200), age: "1" },
      { "cache-control": "s-maxage=0, s-maxage=3600" },
      { "cache-control": "s-maxage=3600, s-maxage=0" },
      { "cache-control": "public, max-age=0, max-age=3600" },
      { "cache-control": "public, max-age=60, s-maxage" },
      { "cache-control": 'note="a, s-maxage=60, b"' },
      { "cache-control": 's-maxage=60, private="a, b"' },
      { "cache-control": "s-maxage=60, max-age=0; private" },
    ];
    for (const extra of stale) {
      assert.equal(await twice({ ...KEEP, ...extra }), "1,2", JSON.stringify(extra));
    }
    assert.equal(await twice({ "cache-control": 's-maxage=60, note="no-store"' }), "1,1");
    for (const extra of [{ age: "20" }, { date: ago(20) }] as Record<string, string>[]) {
      const path = target({ ...KEEP, ...extra });
      await run(path);
      const { text, headers } = await site.request(path);
      assert.deepEqual([text, Number(headers.age) >= 20], ["1", true]);
    }
  });

  await t.step("an edit shows at once, also one to an import", async () => {
    await site.expect({ "/page": "one" });
    site.save({ "page.dyn": "two" });
    await site.becomes("/page", "two");
    const first = await run("/word");
    assert.equal(await run("/word"), first);
    site.save({ "lib.ts": 'export const word = "new", policy = "s-maxage=60";', "mark.txt": "x" });
    await site.becomes("/mark.txt", "x");
    assert.match(await run("/word"), /^new/);
  });

  await t.step("is bounded", async () => {
    const paths = Array.from({ length: 80 }, () => target({ ...KEEP, size: "1000000" }));
    for (const path of paths) await run(path);
    assert.deepEqual([await run(paths.at(-1)!), await run(paths[0])], ["1", "2"]);
  });
});
