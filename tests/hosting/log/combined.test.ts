import assert from "node:assert/strict";
import { launch } from "../../cli/launch.ts";
import { programPath, testWith } from "../../support/programs.ts";
import { Raw } from "../../support/raw.ts";
import { RawHttp2, request as http2Request } from "../../support/raw-http2.ts";
import { request } from "../../support/request.ts";
import { scratch } from "../../support/scratch.ts";
import { MAIN, spawnSite, THREE_PERMISSIONS } from "../../support/site.ts";
import { until } from "../../support/wait.ts";

const USERS = {
  ann: "ann",
  "a b": "a\\x20b",
  '[x] "y"\\': "\\x5bx\\x5d\\x20\\x22y\\x22\\x5c",
  "zo\u00eb": "zo\\xc3\\xab",
  "-": "\\x2d",
};
const LONG = '"'.repeat(5000);
const auth = { module: "who.ts", paths: ["/private"] };
const files = {
  "config.json": JSON.stringify({
    default: { dir: ".", auth },
    "routed.test": { dir: ".", auth, router: "router.mod.ts" },
  }),
  "http/who.ts": `export default ({ headers }) => decodeURIComponent(headers.get("x-user") ?? "");`,
  "http/router.mod.ts": `export default {
    fetch: (request, { next }) => next(new Request(new URL("/private/a.txt", request.url), request)),
  };`,
  "http/private/a.txt": "private",
  "http/odd.async.js": `imports.logsole.log("a note"); socket.status = 999; socket.close();`,
  "http/fails.async.js": `throw new Error("a failure");`,
};
const MALFORMED = [
  "nonsense\r\n\r\n",
  "\x00\xff\r\n\r\n",
  "GET / HTTP/9.9\r\n\r\n",
  "GET /no-host HTTP/1.1\r\n\r\n",
  "GET /%zz%00 HTTP/1.1\r\nhost: a\r\n\r\n",
  `GET /${"a".repeat(20_000)} HTTP/1.1\r\nhost: a\r\n\r\n`,
  `${"M".repeat(5000)} / HTTP/1.1\r\nhost: a\r\n\r\n`,
  "OPTIONS * HTTP/1.1\r\nhost: a\r\n\r\n",
  "POST / HTTP/1.1\r\nhost: a\r\ncontent-length: x\r\n\r\n",
];

const read = (path: string) => Deno.readTextFile(path).catch(() => "");

testWith(["goaccess"], "GoAccess accepts every line of the combined log", async () => {
  const args = ["--http=127.0.0.1:0", "--logFormat=combined", "--logcatfile=a.log", "--workers=2"];
  await using server = launch(args, { files });
  const [url] = await server.urls();
  const port = Number(new URL(url).port);
  const as = (user: string, path: string, more = {}) =>
    request(url, path, { headers: { "x-user": encodeURIComponent(user), ...more } });
  for (const user of Object.keys(USERS)) await as(user, "/private/a.txt");
  await as("routed", "/open", { host: "routed.test" });
  await as(LONG, `/private/a.txt?${LONG}`, { referer: LONG, "user-agent": LONG });
  for (const path of ["/private/refused", "/odd", "/fails"]) await request(url, path);
  for (const text of MALFORMED) {
    using raw = await Raw.connect(port);
    await raw.send(text);
    await raw.line();
  }
  {
    using client = await RawHttp2.connect(port);
    await client.send(http2Request(1, { ":path": "/two" }), http2Request(3, { ":path": "" }));
    await client.response(1);
    await client.response(3);
  }
  server.kill("SIGTERM");
  const { stdout, stderr } = await server.exit, log = await read(server.path("a.log"));

  const goaccess = await new Deno.Command(programPath("goaccess"), {
    args: [server.path("a.log"), "--no-global-config", "--log-format=COMBINED", "-o", "json"],
  }).output();
  assert.ok(goaccess.success, new TextDecoder().decode(goaccess.stderr));
  const { general } = JSON.parse(new TextDecoder().decode(goaccess.stdout));
  const lines = log.trimEnd().split("\n");
  assert.deepEqual([general.valid_requests, general.failed_requests], [lines.length, 0]);
  assert.ok(lines.length >= 11 + MALFORMED.length, log);
  assert.equal(stdout.split("\n\n").at(-1), log, "standard output has the same, after the banner");

  const usersOf = (part: string) =>
    lines.filter((line) => line.includes(part)).map((line) => line.split(" ")[2]).sort();
  assert.deepEqual(usersOf("/private/a.txt "), Object.values(USERS).sort());
  assert.deepEqual([usersOf("/open "), usersOf("/refused ")], [["routed"], ["-"]]);
  assert.match(log, /"GET \/two HTTP\/2\.0" 404/);
  for (const messages of [stderr, await read(server.path("a.messages.log"))]) {
    for (const part of [/a note/, /a failure/, /: 400 /, /Stopping/]) assert.match(messages, part);
  }
});

Deno.test("a silent server whose message file cannot be opened prints its messages", async () => {
  await using site = spawnSite({
    args: ["-s", "--logFormat=combined", "--logcatfile=a.log"],
    files: { "a.messages.log/in-the-way": "" },
  });
  await site.logged(/Cannot open .*a\.messages\.log.*Messages go to standard error/);
  assert.equal(await read(`${site.root}/a.log`), "");
});

testWith(["sh"], "a file that takes standard output gets access lines only", async () => {
  using folder = scratch({ "http/a.txt": "" });
  const deno = [Deno.execPath(), "run", "--quiet", ...THREE_PERMISSIONS, MAIN];
  await using server = new Deno.Command("sh", {
    args: ["-c", 'exec "$@" --http=127.0.0.1:0 --logFormat=combined >out 2>err', "sh", ...deno],
    cwd: folder.root,
  }).spawn();
  const printed = async () => await read(folder.path("out")) + await read(folder.path("err"));
  const [url] = await until(async () => /http:\S+(?=\n)/.exec(await printed()), "a URL", 60_000);
  await request(url, "/a.txt");
  server.kill("SIGTERM");
  await server.status;
  assert.match(await read(folder.path("out")), /^127\.0\.0\.1 - - .*"GET \/a\.txt .*\n$/);
});
