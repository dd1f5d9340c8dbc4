// The settings that root/dot-env leaves out, and the ways in which any setting is given.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { connect, handshake, openWebSocket } from "../clients.ts";
import {
  assertHas,
  command,
  freePort,
  launch,
  REPOSITORY,
  request,
  scratch,
  spawn,
  start,
  testWith,
  THREE_PERMISSIONS,
  until,
} from "../support.ts";
import { authority, makeRoot } from "./root.ts";

const PLAIN = "--http=127.0.0.1:0";
const WITH_ENV = [...THREE_PERMISSIONS, "--allow-env"];
const small = (files = {}) => scratch({ "http/index.txt": "home", ...files });

Deno.test("the three-permission command line serves a bare http/, and keeps a certificate", async () => {
  using root = small();
  await using site = await start(root, ["--http=0", "--https=0", "--host", "127.0.0.1"]);
  assert.equal(await site.text("/"), "home");
  const ca = root.read(".data/local-certificate.pem");
  const { certificate } = await handshake(site.port("https"), { servername: "localhost", ca });
  assert.equal(certificate.toString(), ca);
  assert.equal(Deno.statSync(root.path(".data")).mode! & 0o777, 0o700);
});

Deno.test("a missing permission names the flag to add", async () => {
  using root = small();
  const options = { cwd: root.root, permissions: ["--allow-read"] };
  const { code, stderr } = await command([PLAIN], options);
  assert.equal(code, 1);
  assert.match(stderr, /--allow-net/);
});

Deno.test("a flag beats a variable of any spelling, which beats .env", async () => {
  using root = small({ ".env": "DISALLOW=.file", "http/a.file": "", "http/a.given": "" });
  async function blocked(args: string[], env: Record<string, string>) {
    const { stdout } = await command(["routes", ...args], {
      cwd: root.root,
      env,
      permissions: WITH_ENV,
    });
    return stdout.split("\n").filter((line) => line.includes("403")).join().match(/\.\w+/)?.[0];
  }
  const found = await Promise.all([
    blocked([], { dissallow: "" }),
    blocked([], { dissallow: ".given" }),
    blocked([], { DYNSERVE_DISSALLOW: ".given" }),
    blocked(["--disallow", ".given", "--dissallow=.other"], { dissallow: ".file" }),
  ]);
  assert.deepEqual(found, [".file", ".given", ".given", ".given"]);
});

Deno.test("PORT and OPENAI_API_KEY are fallbacks", async () => {
  using root = small({ "http/key.dyn.txt": "${imports.openAI.apiKey}" });
  const port = freePort(), env = { PORT: `${port}`, OPENAI_API_KEY: "sk-variable" };
  const args = ["--host=127.0.0.1", "--useTls=off"];
  await using site = await start(root, args, { env, permissions: WITH_ENV });
  assert.equal(site.port("http"), port);
  assert.equal(await site.text("/key.txt"), "sk-variable");
});

Deno.test("root, envonly, useTls: only .env counts, in UTF-16 like the config in http/", async () => {
  const utf16 = (text: string) => Buffer.from(`\ufeff${text}`, "utf16le");
  using root = scratch({
    "site/.env": utf16("envonly=1\r\ndyn=127.0.0.1:0\r\nuseTls=0\r\n"),
    "site/http/config.json": utf16('[{ "only.test": { "dir": "a" } }]'),
    "site/http/a/index.txt": "found",
  });
  await using site = await start(root, ["--root=site", "--disallow=.txt"]);
  assert.equal(await site.text("http://only.test/index.txt"), "found");
  assert.equal(await site.status("http://other.test/"), 404);
  await site.logged(/--dis+allow/);
  await assert.rejects(handshake(site.port("http")));
});

Deno.test("clientCa, alpn: clients show a certificate, and get the protocols listed", async () => {
  await using root = makeRoot();
  await using site = await start(root, ["--clientCa=tls/root.pem", "--alpn=http/1.1"]);
  const ann = { ...await authority.issue("ann"), rejectUnauthorized: false };
  const offer = { ...ann, ALPNProtocols: ["h2", "http/1.1"] };
  assert.equal((await handshake(site.port("https"), offer)).protocol, "http/1.1");
  using connection = connect(site.port("https"), ann);
  connection.send("GET /scope.json HTTP/1.0\r\nHost: a\r\n\r\n");
  const { certificate } = JSON.parse((await connection.closed()).split("\r\n\r\n")[1]).client;
  assert.equal(certificate.subject.CN, "ann");
  assert.match(certificate.fingerprint, /^[\dA-F]{2}(:[\dA-F]{2}){31}$/);
  await assert.rejects(site.ask("https://default.test/"));
});

Deno.test("silent, loglevels: nothing is printed, and the file gets the levels listed", async () => {
  await using root = makeRoot();
  const port = freePort();
  const args = ["-s", `--http=127.0.0.1:${port}`, "--loglevels=warn,log2"];
  await using server = launch(args, { cwd: root.root });
  await until(() => request(`http://127.0.0.1:${port}`, "/script").catch(() => {}));
  assertHas(await server.stop(), { code: 0, output: "" });
  assert.deepEqual(root.read("logs/server.log").match(/(?<=script says )\w+/g), ["log", "warn"]);
});

Deno.test("logFormat: each format has its access line", async () => {
  async function lineIn(format: string) {
    using root = small();
    await using site = await start(root, [PLAIN, `--logFormat=${format}`]);
    await site.text("http://a.test/?marked", { headers: { "user-agent": "tester" } });
    return (await site.logged(/^.*\?marked.*(?=\n)/m))[0];
  }
  const [pretty, json, combined] = await Promise.all(["pretty", "json", "combined"].map(lineIn));
  assert.match(pretty, /^\S+Z info +127\.0\.0\.1 GET http:\/\/a\.test\/\?marked 200 4 B [\d.]+ ms/);
  assert.match(
    combined,
    /^127\.0\.0\.1 - - \[.+\] "GET \/\?marked HTTP\/1\.1" 200 4 "-" "tester"$/,
  );
  const { time, duration, ...rest } = JSON.parse(json);
  assert.deepEqual([new Date(time).toISOString(), typeof duration], [time, "number"]);
  assertHas(rest, {
    level: "info",
    address: "127.0.0.1",
    secure: false,
    host: "a.test",
    method: "GET",
    path: "/?marked",
    httpVersion: "HTTP/1.1",
    status: 200,
    bytes: 4,
    complete: true,
    userAgent: "tester",
  });
});

Deno.test("dev: pages follow saves, and faults show their source", async () => {
  await using root = makeRoot();
  await using site = await start(root, ["--dev"]);
  const browser = { headers: { accept: "text/html" } };
  assert.match(await site.text("/", browser), /<script[^>]+\/\.dynserve\/dev\.js/);
  assert.match(await site.text("/.dynserve/dev.js"), /WebSocket/);
  assert.match((await site.ask("/throws", browser)).text, /throws\.async\.js[^]*new Error/);
  using changes = await openWebSocket(`${site.origin("http")}/.dynserve/changes`);
  await site.text("/");
  const before = changes.messages.length;
  root.write("http/main/about.dyn.html", "saved");
  await until(() => changes.messages.length > before);
});

Deno.test("workers, workerTimeout: processes serve, and a stuck one is replaced", async () => {
  await using root = makeRoot();
  const args = ["--workers=2", "--workerTimeout=2s"];
  await using site = await start(root, args, { permissions: ["--allow-all"] });
  const seen = new Set<string>(),
    visit = async () => seen.add(await site.text("/process.txt")).size;
  await until(async () => await visit() === 2);
  await assert.rejects(site.ask("/slow?stuck"), { code: "ECONNRESET" });
  await until(async () => await visit() > 2);
});

Deno.test("workers: threads need only the three permissions, and share the store", async () => {
  using root = small({
    "http/count.mod.js": `const id = Math.random();
      export const GET = async (_, { store }) => Response.json([id, await store.increment("n")]);`,
  });
  await using site = await start(root, [PLAIN, "--workers=2"]);
  const workers = new Set<number>();
  let requests = 0;
  await until(async () => {
    const [id, count] = await site.json("/count");
    assert.equal(count, ++requests);
    return workers.add(id).size === 2;
  });
  assertHas(await command(["check", "--workers=auto"], { cwd: root.root }), { code: 0 });
});

Deno.test("stopTimeout: a request that outlasts it is cut", async () => {
  await using root = makeRoot();
  await using site = await start(root, ["--stopTimeout=100"]);
  using connection = connect(site.port("http"));
  connection.send("GET /slow HTTP/1.1\r\nHost: a\r\n\r\n");
  await connection.sees(/begun/);
  assert.equal((await site.stop()).code, 0);
  assert.doesNotMatch(await connection.closed(), /finished/);
});

testWith(["cp"], "user: root becomes that account, and others are refused", async () => {
  using root = small({ "http/uid.dyn.txt": "${deno.uid()}" });
  const args = [PLAIN, "--user=nobody"], permissions = ["--allow-all"];
  if (Deno.uid() !== 0) {
    const { code, stderr } = await command(args, { cwd: root.root, permissions });
    assert.equal(code, 1);
    return assert.match(stderr, /root/);
  }
  // The account must be able to read the server and its packages, wherever they are now.
  using place = scratch({ "cache/.keep": "" });
  for (const folder of [root, place]) Deno.chmodSync(folder.root, 0o755);
  async function copy(from: string, to: string) {
    const attempt = (flags: string) => spawn("cp", [flags, from, place.path(to)]).exited;
    if ((await attempt("-rlT")).code !== 0) assertHas(await attempt("-rT"), { code: 0 });
  }
  const [cache] = fileURLToPath(import.meta.resolve("hono")).split("/npm/");
  await copy(join(cache, "npm"), "cache/npm");
  for (const { name } of Deno.readDirSync(REPOSITORY)) {
    if (!/^(\..*|tests|node_modules|dist)$/.test(name)) await copy(join(REPOSITORY, name), name);
  }
  const env = { DENO_DIR: place.path("cache") };
  await using site = await start(root, args, { permissions, checkout: place.root, env });
  assert.equal(await site.text("/uid.txt"), "65534");
});
