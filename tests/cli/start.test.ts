import assert from "node:assert/strict";
import { launch } from "./launch.ts";

async function get(url: string, caCerts?: string[]) {
  using client = Deno.createHttpClient({ caCerts });
  return await (await fetch(url, { client })).text();
}

async function assertRefused(message: RegExp, ...how: Parameters<typeof launch>) {
  await using server = launch(...how);
  const { code, stderr, stdout } = await server.exit;
  assert.match(stderr, /^dynserve: .*\n$/);
  assert.match(stderr, message);
  assert.doesNotMatch(stdout, /is serving/);
  assert.equal(code, 1);
}

Deno.test("--help and --version answer with no permission at all", async () => {
  for (
    const [flag, answer] of [["--help", /--dyn=/], ["--version", /^dynserve \d\S+\n$/]] as const
  ) {
    await using server = launch([flag], { permissions: [] });
    const { code, stdout } = await server.exit;
    assert.match(stdout, answer);
    assert.equal(code, 0);
  }
});

Deno.test("three permissions serve both schemes on one port, set in a Windows .env", async () => {
  await using server = launch([], { files: { ".env": "\ufeffDYN=0\r\nuseTls=1\r\n" } });
  const [plain, secure, ...more] = await server.urls();
  assert.match(plain, /^http:\/\/localhost:[1-9]\d*$/);
  assert.deepEqual([secure, more], [plain.replace("http", "https"), []]);
  assert.equal(await get(plain), "home");
  const certificate = Deno.readTextFileSync(server.path(".data/local-certificate.pem"));
  assert.equal(await get(secure, [certificate]), "home");
  await server.printed(/GET https:\/\/localhost:\d+\/ 200 4 B/);
});

Deno.test("[::1]:PORT binds, and routes as a host", async () => {
  const config = JSON.stringify({ "[::1]": { dir: "six" }, default: { dir: "other" } });
  const files = {
    "config.json": config,
    "http/six/index.html": "six",
    "http/other/index.html": "",
  };
  await using server = launch(["--http=[::1]:0"], { files });
  const [url] = await server.urls();
  assert.match(url, /^http:\/\/\[::1\]:\d+$/);
  assert.equal(await get(url), "six");
});

Deno.test("useTls=0 leaves plain text only, and reads no certificate", async () => {
  await using server = launch(["--dyn=0", "--https=0", "--useTls=0", "--certfile=missing.pem"]);
  const urls = await server.urls();
  assert.deepEqual(urls.map((url) => new URL(url).protocol), ["http:"]);
  assert.equal(await get(urls[0]), "home");
});

Deno.test("narrow permissions are enough, and only permitted variables are read", async () => {
  await using server = launch([], {
    env: { DYNSERVE_HTTP: "127.0.0.1:0", DYNSERVE_SILENT: "1" },
    permissions: ["--allow-read=.", "--allow-net=127.0.0.1", "--allow-env=DYNSERVE_HTTP"],
  });
  assert.equal(await get((await server.urls())[0]), "home");
});

Deno.test("a missing permission is one line that names the flag", async () => {
  const all = ["--allow-read", "--allow-write", "--allow-net"];
  await assertRefused(new RegExp(`add ${all.join(" ")} after`), ["--dyn=0"], { permissions: [] });
  for (const flag of all) {
    const permissions = all.filter((other) => other !== flag);
    await assertRefused(new RegExp(`add ${flag} after`), ["--dyn=0"], { permissions });
  }
});

Deno.test("each permission that is named has its reason", async () => {
  await assertRefused(
    /certificate and log file, and to listen on ports: add --allow-write --allow-net after/,
    ["--dyn=0"],
    { permissions: ["--allow-read"] },
  );
});

Deno.test("what prevents a start is one line and exit 1", async () => {
  using holder = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const taken = `127.0.0.1:${holder.addr.port}`;
  await assertRefused(new RegExp(`${taken}: it is in use`), ["--http=0", `--http=${taken}`]);
  await assertRefused(/Port 1 is set for both http and dyn/, ["--http=1", "--dyn=1"]);
  await assertRefused(/did you mean --https\?/, ["--htps=0"]);
  await assertRefused(/Unexpected argument "443"/, ["443"]);
  await assertRefused(/only https ports are set/, ["--https=0", "--useTls=0"]);
  await assertRefused(/a\.pem: there is no such file/, ["--https=0", "--certfile=a.pem"]);
  await assertRefused(/config\.json:2/, ["--http=0"], { files: { "config.json": '{\n"a": }' } });
});

Deno.test("with the json format, every line printed is JSON", async () => {
  await using server = launch(["--http=0", "--logFormat=json"]);
  await get(JSON.parse(await server.printed(/\n/)).url);
  server.kill("SIGTERM");
  const lines = (await server.exit).stdout.trim().split("\n").map((line) => JSON.parse(line));
  assert.equal(lines.filter(({ status }) => status === 200).length, 1);
});
