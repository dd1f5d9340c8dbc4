import assert from "node:assert/strict";
import { disallowedBy } from "../../../site/files/disallow.ts";
import { command } from "../../cli/command.ts";
import { all, users } from "../steps/auth/support.ts";
import { named, serveFiles } from "../support.ts";

/** Each pattern must show in the log, without any request, and in `check`. */
async function assertWarns(site: Awaited<ReturnType<typeof serveFiles>>, patterns: RegExp[]) {
  const { stdout } = await command(site.root, ["check"]);
  for (const pattern of patterns) {
    assert.match(stdout, pattern);
    await site.logged(pattern);
  }
  return stdout;
}

Deno.test("a control file, a config or a setting that is almost right gets a warning", async () => {
  await using site = await serveFiles({
    ...named("a/serve.allow.txt", "b/c/Serve.Allow", "d/server.allow", "e/serve.autoindex.txt"),
    ...named("a/x.txt", "a/x.sql", "a/x.log", "a/x.ini", "ok/serve.allow.bak", "ok/serve.allow"),
    "../config.jsonc": "{}",
    "../.env": "disalow=.ini\nTRUST_PROXY=127.0.0.1\nDATABASE_URL=x\ndisallow=*.sql .log",
  });
  const stdout = await assertWarns(site, [
    /a\/serve\.allow\.txt: the file is ignored.* name it serve\.allow\?/,
    /b\/c\/Serve\.Allow: .* name it serve\.allow\?/,
    /d\/server\.allow: .* name it serve\.allow\?/,
    /e\/serve\.autoindex\.txt: .* name it serve\.autoindex\?/,
    /config\.jsonc: the file is ignored.* name it config\.json\?/,
    /\.env:1: .*"disalow".*"disallow"/,
    /\.env:2: .*"TRUST_PROXY".*"trustProxy"/,
  ]);
  assert.doesNotMatch(stdout, /warning.*(?:DATABASE_URL|ok\/)/);
  await site.expect({ ...all(403, "/a/x.sql", "/a/x.log"), "/a/serve.allow.txt": 404 });
  assert.match(
    (await command(site.root, ["routes", "/a/x.txt"])).stdout,
    /note .*serve\.allow\.txt/,
  );

  site.save({ "later/serve.alow": "", "later/x.txt": "x" });
  await site.becomes("/later/x.txt", "x");
  await site.logged(/later\/serve\.alow: the file is ignored/);
});

Deno.test("disallow blocks what was meant, however it is written", () => {
  const names = ["a.sql", "A.LOG", "a.sql.txt", "my notes.txt", "notes.txt", "catalogue"];
  const blocked = (setting: string) => names.filter(disallowedBy(setting.split(/[;,]/)));
  for (
    const setting of [
      ".sql;.log",
      "*.sql;*.log",
      ".sql .log",
      "*.sql *.log",
      "sql log",
      "**/*.{sql,log}",
      `".sql" '.log'`,
    ]
  ) {
    assert.deepEqual(blocked(setting), ["a.sql", "A.LOG"], setting);
  }
  assert.deepEqual(blocked("*.sql*"), ["a.sql", "a.sql.txt"]);
  assert.deepEqual(blocked("my notes.txt"), ["my notes.txt"]);
  assert.deepEqual(blocked(""), []);
});

Deno.test("a key that passes by another's auth gets a warning", async () => {
  const whole = { users }, part = (path: string) => ({ users, paths: [path] });
  await using site = await serveFiles({
    ...named("a/x", "b/admin/x", "c/x", "d/x", "e/x", "f/inner/x", "g/x", "g/admin/x", "h/ann/x"),
    "../config.json": "{}",
  });
  site.symlink("e/way", "../a");
  site.save({
    "../config.json": JSON.stringify({
      "a.test": { dir: "a", auth: whole },
      "same.test": { dir: "./a/" },
      "b.test": { dir: "b", auth: part("/admin") },
      "below.test": { dir: "b/admin" },
      "c.test/admin": { dir: "c", auth: part("/admin/x") },
      "e.test": { dir: "e" },
      "inner.test": { dir: "f/inner", auth: whole },
      "above.test": { dir: "f" },
      "ann.test": { dir: "h/ann", auth: whole },
      "*.wild.test": { dir: "h/$1" },
      "https://fine.test": { dir: "g", auth: part("/admin") },
      "http://fine.test": { redirect: "https" },
      "www.fine.test/admin": { dir: "g", auth: part("/admin") },
    }),
  });
  const stdout = await assertWarns(site, [
    /"same\.test" serves http\/a without the "auth" that "a\.test"/,
    /"below\.test" serves http\/b\/admin without/,
    /"e\.test" serves http\/a without/,
    /"above\.test" serves http\/f\/inner without/,
    /"\*\.wild\.test" serves http\/h\/ann without/,
    /"\/admin\/x" repeats the key's prefix.* write "\/x"/,
  ]);
  assert.equal(stdout.match(/without the "auth"|repeats/g)?.length, 6);
});
