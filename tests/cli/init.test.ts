import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { scratch } from "../support/scratch.ts";
import { startSite } from "../support/site.ts";
import { command } from "./command.ts";

const WRITE = ["--allow-read", "--allow-write"];

Deno.test("init writes a root that passes check and serves", async () => {
  using folder = scratch();
  const { code, stdout } = await command(folder.root, ["init", "Ann's site"], WRITE);
  assert.equal(code, 0);
  assert.match(
    stdout,
    /deno run --allow-read --allow-write --allow-net \S+main\.ts --root='Ann'\\''s site'/,
  );
  const root = folder.path("Ann's site");
  assert.equal(Deno.statSync(`${root}/.env`).mode! & 0o077, 0);
  assert.equal(
    JSON.parse(Deno.readTextFileSync(`${root}/config.schema.json`)).title,
    "dynserve config.json",
  );
  assert.equal(
    (await command(root, ["check"])).stdout,
    "Checked 1 site and 3 files: no faults, no warnings\n",
  );

  await using site = await startSite({ root });
  const get = async (path: string) => await (await fetch(site.url + path)).text();
  assert.match(await get("/?name=<b>"), /<h1>Hello, &lt;b&gt;<\/h1>/);
  assert.match(await get("/style.css"), /color-scheme/);
  assert.deepEqual([await get("/count"), await get("/count")], ['{"visits":1}', '{"visits":2}']);
});

Deno.test("init overwrites no file, and writes through no symlink", async () => {
  using folder = scratch({ ".gitignore": "mine" });
  Deno.symlinkSync("elsewhere", folder.path(".env"));
  const { stdout } = await command(folder.root, ["init"], WRITE);
  assert.match(stdout, /kept +\.env\n +kept +\.gitignore\n[^]*wrote +config\.json/);
  assert.equal(Deno.readTextFileSync(folder.path(".gitignore")), "mine");
  assert.ok(!existsSync(folder.path("elsewhere")));
  assert.doesNotMatch((await command(folder.root, ["init"], WRITE)).stdout, /wrote/);
});

Deno.test("init does not change what an existing root serves", async () => {
  for (const name of ["http/index.html", "http/config.json", "config.json"]) {
    using folder = scratch({ [name]: "{}" });
    assert.match((await command(folder.root, ["init"], WRITE)).stdout, /has sites already/);
    assert.ok(!existsSync(folder.path("http/main")));
    assert.equal(existsSync(folder.path("config.json")), name === "config.json");
  }
});

Deno.test("a command that cannot run is one line and exit 1", async () => {
  using folder = scratch({ file: "" });
  const refusals: [string[], RegExp, string[]?][] = [
    [["chekc"], /Unknown command "chekc"; did you mean check\?/],
    [["help"], /did you mean --help\?/],
    [["constructor"], /there are init, check, routes/],
    [["check", "x"], /Unexpected argument "x"; the usage is: check/],
    [["init", "a", "--root=b"], /Name the folder once/],
    [["init", "file"], /Cannot write .*file/, WRITE],
    [["init"], /add --allow-write after/],
    [["check"], /add --allow-read after/, []],
  ];
  for (const [args, message, permissions] of refusals) {
    const { code, stderr } = await command(folder.root, args, permissions);
    assert.match(stderr, /^dynserve: .*\n$/);
    assert.match(stderr, message);
    assert.equal(code, 1);
  }
});
