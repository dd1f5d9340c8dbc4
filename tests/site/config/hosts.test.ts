import assert from "node:assert/strict";
import { request } from "../../support/request.ts";
import { spawnSite, startSite } from "../../support/site.ts";
import { until } from "../../support/wait.ts";

/** A config.json for these keys and folders. */
function config(dirs: Record<string, string>) {
  const sites = Object.entries(dirs).map(([key, dir]) => [key, { dir }]);
  return { "config.json": JSON.stringify(Object.fromEntries(sites)) };
}

/** Folders whose who.txt holds their own name. */
function folders(...names: string[]) {
  return Object.fromEntries(names.map((name) => [`http/${name}/who.txt`, name]));
}

Deno.test("every key form leads to its folder", async () => {
  const dirs = {
    "default": "other",
    "^https://[a-z0-9.-]+/all": "all",
    "*.site.test": "users/$1",
    "www.site.test": "www",
    "site.test": "main",
    "https://site.test": "secure",
    "site.test/docs": "docs",
    "site.test:8443/docs": "port",
    "bücher.test": "books",
    "[::1]": "six",
  };
  const names = Object.values(dirs).map((dir) => dir.replace("$1", "ann"));
  await using site = await startSite({ files: { ...config(dirs), ...folders(...names) } });
  const cases: [string, string, string, string | number][] = [
    ["http", "site.test", "", "main"],
    ["http", "site.test.", "", "main"],
    ["http", "SITE.test:8080", "", "main"],
    ["https", "site.test", "", "secure"],
    ["https", "site.test", "/docs", "docs"],
    ["http", "site.test", "/x/..//%64ocs", "docs"],
    ["http", "site.test", "/docs/..", "main"],
    ["http", "site.test", "/docs2", 404],
    ["http", "site.test:8443", "/docs", "port"],
    ["http", "ANN.site.test", "", "users/ann"],
    ["http", "bob.site.test", "", 404],
    ["http", "www.site.test", "", "www"],
    ["http", "a.ann.site.test", "", "other"],
    ["https", "any.test:8443", "/all", "all"],
    ["http", "any.test", "/all", 404],
    ["https", "site.test", "/all", 404],
    ["http", "xn--bcher-kva.test", "", "books"],
    ["http", "[::1]:8080", "", "six"],
    ["http", "..site.test", "", 400],
  ];
  for (const [scheme, host, prefix, right] of cases) {
    const origin = `${scheme}://127.0.0.1:${site.port}`;
    const { status, text } = await request(origin, `${prefix}/who.txt`, { headers: { host } });
    assert.equal(status === 200 ? text : status, right, `${scheme}://${host}${prefix}`);
  }
});

Deno.test("an edit goes live, and a faulty one keeps the last good config", async () => {
  await using site = await startSite({
    files: { ...config({ a: "one" }), ...folders("one", "two") },
  });
  const who = (host: string) => site.request("/who.txt", { headers: { host } });
  // An edit is read when a request comes.
  const logged = (pattern: RegExp) =>
    until(() => who("a").then(() => pattern.test(site.output())), site.output);
  assert.equal((await who("a")).text, "one");
  assert.equal((await who("b")).status, 404);

  site.write(config({ a: "two" }));
  await until(async () => (await who("a")).text === "two");

  site.write({ "config.json": '{\n"a": {"dir": "one"},\n"b": {"dir": 5}\n}' });
  await logged(/config\.json:3: "dir" must be a string, not 5/);
  assert.equal((await who("a")).text, "two");

  site.write({ "config.json": '{\n"b": {"dir": "one", "ruoter": "x"}}' });
  await logged(/config\.json:2: unknown field "ruoter"; did you mean "router"\?/);
  await until(async () => (await who("b")).text === "one");
  assert.equal((await who("a")).status, 404);
});

Deno.test("a fault at start exits 1, naming file, line and cause", async () => {
  await using site = spawnSite({ files: { "config.json": '{"a": {"dir": "a",\n"Auth": {}}}' } });
  assert.equal((await site.exited).code, 1);
  assert.match(site.output(), /config\.json:2: "Auth" looks like "auth"/);
  assert.doesNotMatch(site.output(), /\n\s+at /);
});
