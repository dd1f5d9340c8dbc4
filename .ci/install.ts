// Installs the server in each documented way, outside the checkout, and uses what was installed.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { globSync } from "node:fs";
import { join } from "node:path";
import { request } from "../tests/support/request.ts";
import { writeFiles } from "../tests/support/site.ts";
import { until } from "../tests/support/wait.ts";
import { as, openTab, running, SITE } from "../tests/site/kinds/terminal/support.ts";
import "./first-run.ts";
import { contentsOf, run, serve, startModel, workspace } from "./support.ts";

const FILES = {
  "config.json": JSON.stringify({
    default: { ...SITE, dir: "main", auth: { ...SITE.auth, paths: ["/shell"] } },
  }),
  // A project in the root must not change how the server finds its packages.
  "package.json": '{ "type": "module" }',
  "http/main/gone.mod.ts": `import { HttpError } from "dynserve";
    export function GET() { throw new HttpError(410, "Gone"); }`,
  "http/main/npm.mod.ts": `import ms from "npm:ms@2.1.3";
    import { time } from "./time.ts";
    export const GET = () => new Response(ms(time));`,
  "http/main/time.ts": "export const time: number = 1000;",
  "http/main/poem.ai.json": JSON.stringify({
    type: "openai",
    opt: { model: "any", messages: [{ role: "user", content: "A poem" }] },
  }),
  "http/main/shell.term.json": running("echo in a terminal; cat"),
};

const CONSUMER = `import { HttpError as Own, type WebHandler } from "dynserve";
import { HttpError, Router, serve } from "dynserve/engine";
export const GET: WebHandler = (_request, { params }) => Response.json(params);
const server = await serve({ port: 0, hostname: "127.0.0.1" }, (socket) => socket.close("hello"));
const files = await serve({ port: 0, hostname: "127.0.0.1" }, new Router().files("/", "public"));
const style = await fetch("http://127.0.0.1:" + files.addr.port + "/a.css");
console.log(style.headers.get("content-type"), await style.text());
await files.shutdown();
console.log(await (await fetch("http://127.0.0.1:" + server.addr.port)).text(), Own === HttpError);
await server.shutdown();`;

/** `installation` is the folder that the command runs from, which it must not change. */
async function tryCommand(command: string, folder: string, installation: string): Promise<void> {
  const before = contentsOf(installation);
  assert.ok(Object.keys(before).some((path) => path.endsWith("deno.lock")));
  const refused = spawnSync(command, ["--no-such-flag"], { encoding: "utf8" });
  assert.equal(refused.status, 1);
  assert.match(refused.stderr, /dynserve: .*no-such-flag/);

  const root = join(folder, "my root");
  run(folder, command, "init", root);
  writeFiles(root, FILES);
  run(root, command, "check");
  for (const workers of [1, 2]) await tryServing(command, root, workers);
  assert.deepEqual(contentsOf(installation), before);
}

async function tryServing(command: string, root: string, workers: number): Promise<void> {
  await using model = startModel();
  await using server = await serve(
    [command, "--dyn=127.0.0.1:0", `--workers=${workers}`, ...model.flags],
    root,
    // An empty cache, because a cached package would hide one that the installation cannot fetch.
    { NO_COLOR: "1", DENO_DIR: join(root, "../cache") },
  );
  const { url, child } = server;
  const text = async (path: string) => (await request(url, path, { headers: as("one") })).text;

  assert.match(await text("/?name=Ada"), /Hello, Ada/);
  assert.match(await text("/count"), /1/);
  assert.equal((await request(url.replace("http", "https"), "/")).status, 200);
  // Any other class of error would give 500.
  assert.equal((await request(url, "/gone")).status, 410);
  assert.equal(await text("/poem"), "Rain");

  assert.equal(await text("/npm"), `${workers}s`);
  writeFiles(root, { "http/main/time.ts": `export const time = ${workers + 1}000;` });
  await until(async () => await text("/npm") === `${workers + 1}s`);

  assert.match(await text("/shell?asset=xterm.css"), /\.xterm-screen/);
  assert.match(await text("/shell?asset=fit.js"), /as FitAddon/);
  const tab = await openTab({ url }, "/shell");
  await tab.shows(/in a terminal/);
  await tab.leave();

  child.kill("SIGHUP");
  child.kill("SIGTERM");
  assert.equal((await child.status).code, 0);
  await server.ended;
  assert.match(server.output(), /Stopping on SIGTERM/);
}

function tryLibrary(project: string): void {
  const deno = join(project, "node_modules/.bin/deno");
  writeFiles(project, {
    "public/a.css": "p{}",
    "right.ts": CONSUMER,
    "wrong.ts": CONSUMER.replace('close("hello")', "shut()").replace("{ params }", "{ parms }"),
  });
  assert.equal(
    run(project, deno, "run", "--check=all", "--allow-net", "--allow-read", "right.ts"),
    "text/css; charset=utf-8 p{}\nhello true\n",
  );
  assert.throws(() => run(project, deno, "check", "wrong.ts"), /'parms' does not.*'shut' does/s);
}

Deno.test("deno install, in a clone", async () => {
  using work = workspace();
  run(work.clone, Deno.execPath(), "task", "install", "--root", work.path);
  await tryCommand(join(work.path, "bin/dynserve"), work.path, work.clone);
});

Deno.test("npm install of a tarball, into a project", async () => {
  using work = workspace();
  run(work.clone, "npm", "pack", "--pack-destination", work.path);
  for (const path of globSync(join(work.clone, "dist/**/*.*"))) {
    assert.ok(!Deno.readTextFileSync(path).includes(work.clone.slice(-12)), `A path in ${path}`);
  }
  Deno.removeSync(work.clone, { recursive: true });
  writeFiles(work.path, { "package.json": "{}" });
  run(work.path, "npm", "install", ...globSync(join(work.path, "*.tgz")));
  const installation = join(work.path, "node_modules/dynserve");
  await tryCommand(join(work.path, "node_modules/.bin/dynserve"), work.path, installation);
  tryLibrary(work.path);
});

Deno.test("npm install of a git URL, as a global command", async () => {
  using work = workspace();
  const git = (...args: string[]) => run(work.clone, "git", ...args);
  git("init");
  git("add", ".");
  git("-c", "user.name=CI", "-c", "user.email=ci@example.test", "commit", "-m", "Copy");
  const url = `git+file://${work.clone}`;
  run(work.path, "npm", "install", "-g", "--install-links", "--prefix", work.path, url);
  Deno.removeSync(work.clone, { recursive: true });
  const installation = join(work.path, "lib/node_modules/dynserve/dist");
  await tryCommand(join(work.path, "bin/dynserve"), work.path, installation);
});
