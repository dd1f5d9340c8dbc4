import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { spawn } from "@lydell/node-pty";
import { parseHash, verifyPassword } from "../../site/config/password.ts";
import { REPOSITORY, spawnSite } from "../support/site.ts";
import { until } from "../support/wait.ts";
import { users } from "../site/steps/auth/support.ts";

const ARGS = ["run", "--no-prompt", join(REPOSITORY, "main.ts"), "hash-password"];

Deno.test("hash-password reads one line from a pipe, with no permission", async () => {
  const run = (input: string) => spawnSync(Deno.execPath(), ARGS, { input, encoding: "utf8" });
  assert.ok(await verifyPassword(" caf\u00e9 ", parseHash(run(" cafe\u0301 \r\n").stdout.trim())));
  for (const [input, cause] of [["\n", /empty/], ["a\nb\n", /one line/]] as const) {
    const { status, stdout, stderr } = run(input);
    assert.deepEqual([status, stdout], [1, ""]);
    assert.match(stderr, cause);
  }
});

Deno.test("hash-password asks twice at a terminal, and shows nothing", async () => {
  const terminal = spawn(Deno.execPath(), ARGS, {});
  let shown = "", ended = false;
  terminal.onData((text) => shown += text);
  terminal.onExit(() => ended = true);
  try {
    await until(() => shown.includes("Password: "), () => shown);
    terminal.write("open sesam\u00e9\x7fe\r");
    await until(() => shown.includes("Again: "), () => shown);
    terminal.write("open sesame\r");
    const [hash] = await until(() => ended && /\$scrypt\S+/.exec(shown), () => shown);
    assert.ok(await verifyPassword("open sesame", parseHash(hash)));
    assert.doesNotMatch(shown, /open sesam/);
  } finally {
    if (!ended) terminal.kill();
  }
});

Deno.test("check names each fault of auth, and shows no password", async () => {
  const cases: [unknown, RegExp][] = [
    [{ users: { ada: "hunter2" } }, /"ada" needs a scrypt hash.*hash-password/],
    ["ada:hunter2", /must be an object/],
    [{ users: { ada: users.ada.replace("ln=10", "ln=40") } }, /out of bounds/],
    [{ users: { "a:b": users.ada } }, /colon/],
    [{ users, path: ["/a"] }, /unknown field "path" in "auth"; did you mean "paths"/],
    [{ users, module: "a.ts" }, /not both/],
    [{ users, paths: [] }, /nothing is guarded/],
    [{ users, paths: ["/a/*"] }, /a plain path/],
    [{ module: "../a.ts" }, /inside the site's folder/],
    [{ module: "gone.ts" }, /auth module "gone.ts" is no file/],
    [{ users, paths: ["/admin", "/admni"] }, /"\/admni" names nothing/],
  ];
  const config = cases.map(([auth], i) => [`h${i}.test`, { dir: ".", auth }]);
  await using check = spawnSite({
    args: ["check"],
    files: { "config.json": JSON.stringify(Object.fromEntries(config)), "http/admin/a.txt": "" },
  });
  assert.equal((await check.exited).code, 1);
  for (const [, cause] of cases) assert.match(check.output(), cause);
  assert.doesNotMatch(check.output(), /hunter2|"\/admin" names/);
});
