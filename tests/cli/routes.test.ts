import assert from "node:assert/strict";
import { scratch } from "../support/scratch.ts";
import { startSite } from "../support/site.ts";
import { command } from "./command.ts";

const rows = (output: string) =>
  output.split("\n").filter((line) => line.startsWith("  ")).map((line) =>
    line.trim().split(/ {2,}/)
  );

/** Files that each hold their own name. */
const named = (names: string[]) => Object.fromEntries(names.map((name) => [`http/${name}`, name]));

Deno.test("the server answers each listed URL with the listed file, and no secret is listed", async () => {
  const served = [
    ...["index.dyn.html", "index.html", "about.dyn.html", "about.html", "feed.dyn.xml", "a b#.txt"],
    ...["docs/docs.html", "docs.html", "open/yes.txt", "users/me.html", "users/[id].dyn.html"],
    ...["users/[id]/posts.html", "wiki/[page].html", "wiki/[...rest].dyn.html"],
  ];
  const hidden = [".env", "lib.ts", "a.mod.ts~", "node_modules/a.js", "open/no.key"];
  await using site = await startSite({
    files: { ...named([...served, ...hidden]), "http/open/serve.allow": "*.txt" },
  });
  const { code, stdout } = await command(site.root, ["routes"]), table = rows(stdout);
  assert.equal(code, 0);
  assert.deepEqual([...new Set(table.map(([, , file]) => file))].sort(), served.sort());
  for (const [path, , file] of table) {
    const url = site.url + path.replace("[...rest]", "x/y").replace(/\[\w+\]/, "7");
    assert.equal(await (await fetch(url)).text(), file, path);
  }
  assert.deepEqual(table.filter((row) => row[3]), [
    ["/about.html", "static", "about.html", "shadowed at /about by about.dyn.html"],
    ["/docs.html", "static", "docs.html", "shadowed at /docs by docs/docs.html"],
    ["/index.html", "static", "index.html", "shadowed at / by index.dyn.html"],
  ]);
  assert.match(stdout, /^ +\/feed\.xml +template/m);
});

const SITES = {
  "config.json": JSON.stringify({
    "default": { dir: "a" },
    "default/docs": { dir: "b", fallback: "app.html" },
    "old.test": { redirect: "https://new.test" },
    "r.test": { dir: "r", router: "router.async.js" },
    "*.u.test": { dir: "u/$1", autoindex: true },
  }),
  ".env": "disallow=.sql",
  "http/a/api.proxy.json": '{"url": "http://example.test"}',
  ...named(["a/docs/x.txt", "a/dump.sql", "a/p/[a].dyn", "a/p/[b].dyn", "b/app.html"]),
  ...named(["r/router.async.js", "u/ann/x.txt", "u/Not_a_label/x.txt"]),
};

Deno.test("routes tells of prefixes, wildcards, routers, fallbacks and refusals", async () => {
  using folder = scratch(SITES);
  const { stdout } = await command(folder.root, ["routes"]);
  assert.deepEqual(
    stdout.split("\n").filter(Boolean).map((line) => line.trim().replace(/ +/g, " ")),
    [
      "default -> http/a",
      "(no URL) template p/[b].dyn shadowed at /p/[b] by p/[a].dyn",
      // Its name starts with its folder's, which makes it the index too.
      "/ proxy api.proxy.json",
      "/api/... proxy api.proxy.json",
      "/docs/x.txt static docs/x.txt shadowed by the key default/docs",
      "/dump.sql static dump.sql disallowed: 403",
      "/p/[a] template p/[a].dyn",
      "default/docs -> http/b",
      "/docs/app static app.html",
      "(else) static app.html the fallback",
      "old.test -> redirect to https://new.test",
      "r.test -> http/r",
      "(all) script router.async.js the router; files answer only what it hands on",
      "ann.u.test -> http/u/ann",
      "/ listing ./",
      "/x.txt static x.txt",
    ],
  );
});

Deno.test("with a URL, routes names the one file, or exits 1", async () => {
  using folder = scratch(SITES);
  const cases: [string, number, RegExp][] = [
    ["/p/é?x", 0, /file +http\/a\/p\/\[a\]\.dyn\nkind +template\nparams +\{"a":"é"\}/],
    ["https://any.test/api/v1", 0, /http\/a\/api\.proxy\.json/],
    ["/docs/x.txt", 0, /http\/b\/app\.html[^]*fallback/],
    ["R.test./x", 0, /router\.async\.js[^]*as +router/],
    ["old.test", 0, /308 to https:\/\/new\.test/],
    ["/dump", 1, /403/],
    ["/none", 1, /404/],
    ["/%zz", 1, /^dynserve: .*not well encoded\n$/],
    ["ftp://a.test/", 1, /^dynserve: .*is not a URL/],
  ];
  for (const [url, status, pattern] of cases) {
    const { code, stdout, stderr } = await command(folder.root, ["routes", url]);
    assert.match(stdout + stderr, pattern);
    assert.equal(code, status, url);
  }
});

Deno.test("symlinks that loop or multiply end, and names cannot steer a terminal", async () => {
  const levels = Array.from({ length: 30 }, (_, level) => `d${level}`);
  using folder = scratch(named(["\x1b[2J\nx\u202e.txt", ...levels.map((name) => `${name}/f.txt`)]));
  Deno.symlinkSync(".", folder.path("http/again"));
  for (const [level, name] of levels.slice(1).entries()) {
    for (const way of "ab") Deno.symlinkSync(`../${name}`, folder.path(`http/d${level}/${way}`));
  }
  const { code, stdout } = await command(folder.root, ["routes"]);
  assert.equal(code, 0);
  assert.match(stdout, /\/again\/\.\.\. +symlink +again\/ +the same as \.\//);
  for (const name of levels) assert.ok(stdout.includes(` /${name}/f.txt `), name);
  assert.ok(stdout.includes(String.raw`\x1b[2J\x0ax\u202e.txt`));
  assert.doesNotMatch(stdout.replaceAll("\n", ""), /[\p{Cc}\p{Bidi_Control}]/u);
});

Deno.test("files of TLS that settings name are neither listed nor found", async () => {
  const secrets = ["cert.txt", "key.txt", "chain.txt", "clients.txt", "a.crt", "a.key"];
  using folder = scratch({
    ...named(["open.txt", ...secrets]),
    ".env": "certfile=http/cert.txt\nkeyfile=http/key.txt\ncafile=http/chain.txt\n" +
      "clientCa=http/clients.txt\ncerts=http/list.txt\n",
    "http/list.txt": "a.test:http/a.crt:http/a.key\n",
  });
  const { code, stdout, stderr } = await command(folder.root, ["routes"]);
  assert.equal(code, 0, stderr);
  assert.deepEqual(rows(stdout).map(([path]) => path), ["/open.txt"]);
  assert.match((await command(folder.root, ["routes", "/key.txt"])).stdout, /404/);
});
