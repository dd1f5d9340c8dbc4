import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { scratch } from "../support/scratch.ts";
import { REPOSITORY } from "../support/site.ts";
import { command } from "./command.ts";

const places = (output: string, level: string) =>
  [...output.matchAll(new RegExp(`^${level} +(.*?): `, "gm"))].map(([, place]) => place).sort();

Deno.test("check lists every fault once, with its file and line", async () => {
  using folder = scratch({
    ".env": "cacheTime=soon\nmaxBody 5\nlogFormat=jsno\ncertfile=gone.pem\n",
    "config.json": `{
      "a.test": { "dir": "a", "autoindex": "yes",
        "escape": 1,
        "router": "gone.mod.ts",
        "fallback": "gone.html" },
      "ftp://b.test": { "dir": "a" },
      "twin.test": { "dir": "a" },
      "*.test": { "dir": "users/u-$1/www" }
    }`,
    "http/serve.allow": new Uint8Array([42, 10, 0xe9, 10]),
    "http/a/page.dyn.html": "one\ntwo\n${1 +}",
    "http/a/deep/job.async.js": "1;\nlet let;",
    "http/a/api.proxy.json": '{\n"url": "ftp://x"}',
    "http/a/gone.link": "nowhere.txt",
    "http/a/via.link": "gone.link",
    "http/a/one.link": "two.link",
    "http/a/two.link": "one.link",
    "http/a/out.link": "../shared/part.dyn",
    "http/a/.hidden/bad.dyn": "${",
    "http/shared/part.dyn": "${)}",
    "http/users/u-ann/www/index.dyn": "\n${]}",
  });
  const { code, stdout } = await command(folder.root, ["check"]);
  assert.deepEqual(places(stdout, "fault"), [
    ".env:1",
    ".env:2",
    ".env:3",
    ...[2, 3, 4, 5, 6].map((line) => `config.json:${line}`),
    "gone.pem",
    "http/a/api.proxy.json:2",
    "http/a/deep/job.async.js:2",
    "http/a/gone.link:1",
    "http/a/one.link:1",
    "http/a/page.dyn.html:3",
    "http/a/two.link:1",
    "http/serve.allow:2",
    "http/shared/part.dyn:1",
    "http/users/u-ann/www/index.dyn:2",
  ]);
  assert.match(stdout, /: 18 faults, no warnings\n$/);
  assert.equal(code, 1);
});

Deno.test("check runs no site code and writes nothing; warnings leave exit 0", async () => {
  const spoil = 'Deno.writeTextFileSync("ran", "")';
  using folder = scratch({
    ".env": "logcatfile=log.txt",
    "http/a.dyn": `\${${spoil}}`,
    "http/b.async.js": spoil,
    "http/c.mod.ts": `${spoil}; export default () => {};`,
    "http/d.link": "a.dyn",
    "http/e.link": "https://example.test/",
    "http/f.proxy.json": '{"url": "http://example.test",\n"respones": {}}',
  });
  Deno.symlinkSync(".", folder.path("http/again"));
  Deno.symlinkSync("self", folder.path("http/self"));
  Deno.symlinkSync("../.env", folder.path("http/out"));
  const { code, stdout } = await command(folder.root, ["check"], ["--allow-read", "--allow-write"]);
  assert.deepEqual(places(stdout, "warning"), ["http/f.proxy.json:2", "http/out", "http/self"]);
  assert.equal(code, 0);
  for (const name of ["ran", ".data", "log.txt"]) assert.ok(!existsSync(folder.path(name)), name);
});

Deno.test("a config that cannot be parsed does not hide the settings' faults", async () => {
  using folder = scratch({ "config.json": '{\n"a": }' });
  const { code, stdout } = await command(folder.root, ["check", "--http=1", "--dyn=1"]);
  assert.match(stdout, /Port 1 is set for both[^]*config\.json:2[^]*but no site: 2 faults/);
  assert.equal(code, 1);
});

Deno.test("the example root passes", async () => {
  const { code, stdout } = await command(REPOSITORY, ["check"]);
  assert.equal(code, 0, stdout);
});

Deno.test("check warns of ports that keep acme from working", async () => {
  using folder = scratch({ "http/index.html": "home" });
  const check = async (...ports: string[]) =>
    (await command(folder.root, ["check", "--acme", ...ports])).stdout;
  assert.match(await check("--http=80"), /^warning +acme is on, but no port takes TLS/m);
  assert.match(await check("--https=443"), /^warning +acme is on, but no plain port 80/m);
  assert.match(await check("--http=80", "--https=443"), /no faults, no warnings/);
});
