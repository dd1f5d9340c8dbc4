import assert from "node:assert/strict";
import { assertHas, command, scratch, start } from "../support.ts";
import { basic, makeRoot } from "./root.ts";
import { COMMANDS, SETTINGS } from "./surface.ts";

const reading = (cwd: string) => ({ cwd, permissions: ["--allow-read"] });

Deno.test("--help names each command and setting, and --version a version", async () => {
  const [help, shortHelp, version, shortVersion] = await Promise.all(
    ["--help", "-h", "--version", "-V"].map((flag) => command([flag], { permissions: [] })),
  );
  assertHas(help, { code: 0, stdout: shortHelp.stdout });
  const words = new Set(help.stdout.match(/[\w-]+/g));
  const wanted = [...COMMANDS, ...SETTINGS.map((name) => `--${name}`)];
  assert.deepEqual(wanted.filter((word) => !words.has(word)), []);
  assertHas(version, { code: 0, stdout: shortVersion.stdout });
  assert.match(version.stdout, /\d+\.\d+\.\d+/);
});

Deno.test("an unknown flag is refused, with the nearest known one", async () => {
  using root = scratch();
  const { code, stderr } = await command(["check", "--cacheTme=1"], reading(root.root));
  assert.equal(code, 1);
  assert.match(stderr, /--cacheTime/);
});

Deno.test("init: it writes a root that serves, and overwrites nothing", async () => {
  using root = scratch({ "mine/.gitignore": "my own" });
  const permissions = ["--allow-read", "--allow-write"];
  assertHas(await command(["init", "mine"], { cwd: root.root, permissions }), { code: 0 });
  for (const name of ["config.json", "config.schema.json", ".env"]) {
    assert.ok(root.has(`mine/${name}`), name);
  }
  assert.equal(root.read("mine/.gitignore"), "my own");
  await using site = await start(root, ["--root", "mine", "--http=127.0.0.1:0"]);
  assert.match(await site.text("/"), /<!doctype html>/i);
});

Deno.test("check: it passes the root, and fails a fault by file and line", async () => {
  await using root = makeRoot();
  const passed = await command(["check"], reading(root.root));
  assert.equal(passed.code, 0, passed.output);
  root.write("http/main/broken.dyn.html", "\n${1 +}");
  const failed = await command(["check"], reading(root.root));
  assert.equal(failed.code, 1);
  assert.match(failed.output, /^fault +http\/main\/broken\.dyn\.html:2:/m);
});

Deno.test("routes: it lists files, and names the one for a URL", async () => {
  await using root = makeRoot();
  const [all, one, none] = await Promise.all(
    [[], ["https://a.test/users/7"], ["/missing"]]
      .map((url) => command(["routes", ...url], reading(root.root))),
  );
  assert.deepEqual([all.code, one.code, none.code], [0, 0, 1]);
  assert.match(all.stdout, /^ +\/about +template +about\.dyn\.html/m);
  assert.match(all.stdout, /^ +\/api\/\.\.\. +proxy +api\.proxy\.json/m);
  assert.match(all.stdout, / shout +loud\/index\.shout/);
  assertHas(Object.fromEntries(one.stdout.split("\n").map((line) => line.split(/ +/))), {
    site: "default",
    file: "http/main/users/[id].dyn.txt",
    kind: "template",
    params: '{"id":"7"}',
  });
});

Deno.test("hash-password: it needs no permission, and its hash signs a user in", async () => {
  const { stdout } = await command(["hash-password"], { input: "a new one\n", permissions: [] });
  const config = { default: { dir: ".", auth: { users: { ada: stdout.trim() } } } };
  using root = scratch({ "config.json": JSON.stringify(config), "http/index.txt": "home" });
  await using site = await start(root, ["--http=127.0.0.1:0"]);
  assert.equal(await site.status("/"), 401);
  assert.equal(await site.text("/", { headers: basic("a new one") }), "home");
});
