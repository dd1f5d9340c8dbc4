import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { REPOSITORY, THREE_PERMISSIONS, writeFiles } from "../../support/site.ts";
import { until } from "../../support/wait.ts";
import { answering, scratch } from "./support.ts";

const SOURCE = 'export const value: string = "from jsr";';
const checksum = `sha256-${createHash("sha256").update(SOURCE).digest("hex")}`;
const JSR: Record<string, string> = {
  "/@mock/lib/meta.json": '{ "versions": { "1.0.0": {} } }',
  "/@mock/lib/1.0.0_meta.json": JSON.stringify({
    exports: { ".": "./mod.ts" },
    manifest: { "/mod.ts": { size: SOURCE.length, checksum } },
  }),
  "/@mock/lib/1.0.0/mod.ts": SOURCE,
};

const SITE = {
  // A range that the lock file does not hold, of a package that it does.
  "http/npm.mod.ts": `import mime from "npm:mime@4"; ${answering('mime.getType("a.css")')}`,
  "http/one.mod.ts": `import mime from "npm:mime@4"; globalThis.seen ??= mime;
    ${answering('seen === mime && !import.meta.resolve("npm:mime@4").includes("?") ? "one" : ""')}`,
  "http/node.mod.ts": `import { posix } from "node:path"; ${answering('posix.join("a", "b")')}`,
  "http/own.mod.ts": `import { HttpError } from "dynserve"; ${
    answering("new HttpError(410, '').status")
  }`,
  "http/jsr.mod.ts": `import { value } from "jsr:@mock/lib@1"; ${answering("value")}`,
};
const ANSWERS = { npm: "text/css", one: "one", node: "a/b", jsr: "from jsr", own: "410" };

/** Runs a copy of the server, so that no fault here can touch the real lock file. */
async function importPackages(afterStart: (checkout: string) => void) {
  using checkout = scratch(), root = scratch();
  for (const { name } of Deno.readDirSync(REPOSITORY)) {
    if (/^(\.|tests$|docs$|http$|node_modules$)/.test(name)) continue;
    cpSync(join(REPOSITORY, name), join(checkout.path, name), { recursive: true });
  }
  writeFiles(root.path, SITE);
  await using registry = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (asked) => {
    const body = JSR[new URL(asked.url).pathname];
    return new Response(body, { status: body ? 200 : 404 });
  });
  await using server = new Deno.Command(Deno.execPath(), {
    args: ["run", "-q", ...THREE_PERMISSIONS, join(checkout.path, "main.ts"), "--http=127.0.0.1:0"],
    cwd: root.path,
    env: { NO_COLOR: "1", JSR_URL: `http://127.0.0.1:${registry.addr.port}/` },
    stdout: "piped",
  }).spawn();
  let output = "";
  server.stdout.pipeThrough(new TextDecoderStream())
    .pipeTo(new WritableStream({ write: (text) => void (output += text) }));
  const [url] = await until(() => /http:\/\/\S+:\d+(?=\s)/.exec(output), () => output, 60_000);

  const lock = () => Deno.readTextFile(join(checkout.path, "deno.lock")).catch(() => "");
  const before = await lock();
  afterStart(checkout.path);
  for (const [name, expected] of Object.entries(ANSWERS)) {
    assert.equal(await (await fetch(`${url}/${name}`)).text(), expected, output);
  }
  return [before, await lock()];
}

Deno.test("npm:, node: and jsr: work when the lock file cannot be written", async () => {
  // Unlike a file mode, a folder in its place also stops the superuser.
  await importPackages((checkout) => {
    Deno.removeSync(join(checkout, "deno.lock"));
    writeFiles(checkout, { "deno.lock/held": "" });
  });
});

Deno.test("a site's packages leave the lock file as it is", async () => {
  const [before, after] = await importPackages(() => {});
  assert.match(before, /"npm:mime@4\.1\.2"/);
  assert.equal(after, before);
});
