// What a server fetches, starting from an empty cache. Run by install.ts.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { startPebble } from "../tests/hosting/acme/pebble.ts";
import { as, openTab, running, SITE } from "../tests/site/kinds/terminal/support.ts";
import { certificate } from "../tests/support/certificate.ts";
import { startRedis } from "../tests/support/redis.ts";
import { request } from "../tests/support/request.ts";
import { THREE_PERMISSIONS, writeFiles } from "../tests/support/site.ts";
import { until } from "../tests/support/wait.ts";
import { contentsOf, filesIn, run, serve, startModel, workspace } from "./support.ts";

const MAX_FIRST_RUN_BYTES = 15_000_000;
const DENO = Deno.execPath();
const WITH_TERMINALS = [...THREE_PERMISSIONS, "--allow-run", "--allow-ffi"];
const PINNED = ["--lock=deno.lock", "--frozen"];

const FILES = {
  "config.json": JSON.stringify({
    default: { ...SITE, auth: { ...SITE.auth, paths: ["/shell"] } },
    "a.test": { dir: "." },
  }),
  "http/a.css": "p{}",
  "http/sum.dyn.txt": "${1 + 1}",
  "http/count.mod.ts": `export const GET = async (_, { store }) =>
    Response.json(await store.increment("count"));`,
  "http/static.mod.ts": `import { cors } from "hono/cors";
    export const GET = () => new Response(cors.name);`,
  "http/dynamic.dyn.txt": '${(await import("markdown-it")).default().renderInline("*a*")}',
  "http/npm.dyn.txt": '${(await import("npm:ms@2.1.2")).default(1000)}',
  "http/poem.ai.json": JSON.stringify({
    type: "openai",
    opt: { model: "any", messages: [{ role: "user", content: "A poem" }] },
  }),
  "http/shell.term.json": running("echo in a terminal; cat"),
};

/** A clone, a root outside it, and an empty cache. Commands run in the clone. */
function freshClone() {
  const work = workspace(), root = join(work.path, "root"), cache = join(work.path, "cache");
  writeFiles(root, FILES);
  writeFiles(work.path, { "authority.pem": certificate.cert });
  const env = { DENO_DIR: cache, NO_COLOR: "1" };
  return {
    ...work,
    cache,
    serve: (command: string[], more?: Record<string, string>) =>
      serve([...command, `--root=${root}`, "--dyn=127.0.0.1:0"], work.clone, { ...env, ...more }),
    run: ([program, ...args]: string[]) =>
      spawnSync(program, args, {
        cwd: work.clone,
        env: { ...Deno.env.toObject(), ...env },
        encoding: "utf8",
        timeout: 300_000,
      }),
    fetchedBytes: () =>
      filesIn(join(cache, "npm")).reduce((sum, path) => sum + Deno.statSync(path).size, 0),
  };
}

type Clone = ReturnType<typeof freshClone>;

/** The arguments of `deno` in the systemd unit, for a checkout in the working directory. */
function unitArguments(): string[] {
  const unit = Deno.readTextFileSync(new URL("../packaging/dynserve.service", import.meta.url));
  const [, line] = /^ExecStart=\S+ (.*)$/m.exec(unit.replaceAll("\\\n", ""))!;
  return line.replaceAll("/opt/dynserve/", "").split(/\s+/);
}

/** With `canFetch`, a site also imports a package of its own. */
async function tryEveryFeature(work: Clone, command: string[], { canFetch = false } = {}) {
  await using redis = await startRedis();
  await using pebble = await startPebble();
  await using model = startModel();
  const acme = ["--acme", `--acmeDirectory=${pebble.directory}`];
  await using server = await work.serve(
    [...command, `--store=${redis.url}`, ...acme, ...model.flags],
    { DENO_CERT: withSystemRoots(join(work.path, "authority.pem")) },
  );
  const port = Number(new URL(server.url).port);
  pebble.checkAt(port);
  const text = async (path: string) =>
    (await request(server.url, path, { headers: as("one") })).text;

  assert.equal(await text("/count"), "1", server.output());
  assert.match(await redis.command("KEYS", "*"), /count/);
  assert.equal(await text("/poem"), "Rain", server.output());
  assert.match(await text("/shell?asset=xterm.css"), /\.xterm-screen/, server.output());
  const tab = await openTab(server, "/shell");
  await tab.shows(/in a terminal/);
  await tab.leave();
  assert.equal(await text("/static"), "cors", server.output());
  assert.equal(await text("/dynamic.txt"), "<em>a</em>", server.output());
  if (canFetch) assert.equal(await text("/npm.txt"), "1s", server.output());
  await until(() => pebble.served(port, "a.test"), server.output, 60_000);
}

/** Adds the roots that this process was given, which the registry may need, to a PEM file. */
function withSystemRoots(path: string): string {
  const own = Deno.env.get("DENO_CERT");
  if (own) Deno.writeTextFileSync(path, `\n${Deno.readTextFileSync(own)}`, { append: true });
  return path;
}

const WAYS_TO_START = {
  "deno run -A": ["run", "-A", "main.ts"],
  "the three permissions": ["run", ...THREE_PERMISSIONS, "main.ts"],
  "deno task start": ["task", "start"],
  "the systemd unit's command": unitArguments(),
};

for (const [way, args] of Object.entries(WAYS_TO_START)) {
  Deno.test(`files and templates over TLS fetch at most 15 MB: ${way}`, async () => {
    using work = freshClone();
    const before = contentsOf(work.clone);
    await using server = await work.serve([DENO, ...args]);
    const secure = server.url.replace("http", "https");
    assert.equal((await request(secure, "/a.css")).text, "p{}");
    assert.equal((await request(secure, "/sum.txt")).text, "2");
    const bytes = work.fetchedBytes();
    console.log(`${(bytes / 1e6).toFixed(1)} MB`);
    assert.ok(bytes > 0 && bytes <= MAX_FIRST_RUN_BYTES, `${bytes} bytes`);
    assert.deepEqual(contentsOf(work.clone), before);
  });
}

const LAYOUTS = {
  "threads": ["run", ...WITH_TERMINALS, "main.ts", "--workers=2"],
  "processes": ["run", "-A", "main.ts", "--workers=2"],
  "pinned processes": ["task", "start", "--workers=2"],
};

for (const [layout, args] of Object.entries(LAYOUTS)) {
  Deno.test(`features fetch their packages, and leave the clone as it is: ${layout}`, async () => {
    using work = freshClone();
    const before = contentsOf(work.clone);
    await tryEveryFeature(work, [DENO, ...args], { canFetch: true });
    assert.deepEqual(contentsOf(work.clone), before);
  });
}

Deno.test("deno task start gives worker processes the lock file's indirect versions", async () => {
  using work = freshClone();
  // No longer the newest match for debug's ^2.1.3, so only the lock file can lead to it.
  const path = join(work.clone, "deno.lock"), lock = JSON.parse(Deno.readTextFileSync(path));
  const integrity = run(work.path, "npm", "view", "ms@2.1.2", "dist.integrity").trim();
  delete lock.npm["ms@2.1.3"];
  lock.npm["ms@2.1.2"] = { integrity };
  Deno.writeTextFileSync(path, JSON.stringify(lock, null, 2) + "\n");
  writeFiles(join(work.path, "root"), {
    "http/acme.dyn.txt": '${typeof await import("acme-client")}',
  });

  await using server = await work.serve([DENO, "task", "start", "--workers=2"]);
  assert.equal((await request(server.url, "/acme.txt")).text, "object", server.output());
  const versions = filesIn(work.cache).flatMap((file) => /\/ms\/([\d.]+)\//.exec(file)?.[1] ?? []);
  assert.deepEqual([...new Set(versions)], ["2.1.2"]);
});

Deno.test("every feature works after user has dropped root", async () => {
  using work = freshClone();
  const account = Deno.uid() === 0 ? "nobody" : String(Deno.uid());
  // The account must be able to reach the clone, the cache and Deno.
  Deno.chmodSync(work.path, 0o755);
  const deno = join(work.path, "deno");
  cpSync(Deno.realPathSync(DENO), deno);
  await tryEveryFeature(work, [deno, "run", "-A", "main.ts", `--user=${account}`, "--workers=2"]);
});

for (const [name, flags] of Object.entries({ "deno run": [], "the image's commands": PINNED })) {
  Deno.test(`after prefetch, every feature works without the registry: ${name}`, async () => {
    using work = freshClone();
    const { status, stderr } = work.run([DENO, "run", ...flags, "main.ts", "prefetch"]);
    assert.equal(status, 0, stderr);
    console.log(`${(work.fetchedBytes() / 1e6).toFixed(1)} MB`);
    const offline = ["run", ...flags, "--cached-only", ...WITH_TERMINALS, "main.ts"];
    await tryEveryFeature(work, [DENO, ...offline]);
  });
}

Deno.test("a feature whose packages cannot be fetched is named, with prefetch", async () => {
  using work = freshClone();
  assert.equal(work.run([DENO, "run", "main.ts", "--version"]).status, 0);
  const offline = [DENO, "run", "--cached-only", ...WITH_TERMINALS, "main.ts"];
  const advice = (feature: string) => `Cannot get the packages for ${feature}: .*prefetch`;

  using unused = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const refusals = {
    Redis: [`--store=redis://127.0.0.1:${unused.addr.port}`],
    ACME: ["--acme", `--acmeDirectory=http://127.0.0.1:${unused.addr.port}`],
  };
  for (const [feature, flags] of Object.entries(refusals)) {
    const { status, stderr } = work.run([...offline, "--dyn=127.0.0.1:0", ...flags]);
    assert.equal(status, 1);
    assert.match(stderr, new RegExp(`^dynserve: ${advice(feature)}.*\n$`));
  }
  assert.equal(work.run([...offline, "prefetch"]).status, 1);

  await using model = startModel();
  await using server = await work.serve([...offline, ...model.flags]);
  assert.equal((await request(server.url, "/shell", { headers: as("one") })).status, 500);
  for (const feature of ["AI", "terminals"]) {
    await until(() => new RegExp(advice(feature)).test(server.output()), server.output);
  }
  assert.equal((await request(server.url, "/sum.txt")).text, "2");
});

for (const version of ["2.0", "2.7", "2.8"]) {
  Deno.test(`Deno ${version} is refused in one line`, () => {
    using work = freshClone();
    const old = run(
      work.path,
      "npx",
      "-y",
      `deno@${version}`,
      "eval",
      "console.log(Deno.execPath())",
    );
    function assertRefused(...start: string[]): void {
      const { status, stdout, stderr } = work.run([old.trim(), ...start, "--dyn=127.0.0.1:0"]);
      assert.deepEqual([status, stdout], [1, ""], stderr);
      assert.match(stderr, /^dynserve: Deno 2\.9 or later is needed, but this is 2\.\d.*\n$/);
    }
    assertRefused("task", "-q", "start");
    assert.equal(work.fetchedBytes(), 0);
    // Any Deno fetches the packages that main.ts needs before it runs a line of it.
    assert.equal(work.run([DENO, "run", "main.ts", "--version"]).status, 0);
    assertRefused("run", "--cached-only", "-A", "main.ts");
  });
}
