import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { join } from "node:path";
import * as fc from "fast-check";
import { parseCommandLine } from "../../cli/flags.ts";
import { loadSettings } from "../../cli/settings.ts";
import { DEFAULT_LIMITS, resolveLimits } from "../../engine/core/limits.ts";
import { StartFault } from "../../hosting/fault.ts";
import { FileFault } from "../../site/errors/fault.ts";

type Input = { args?: string[]; env?: Record<string, string>; file?: string | Uint8Array };

function load({ args = [], env = {}, file }: Input) {
  const root = Deno.makeTempDirSync();
  try {
    if (file !== undefined) Deno.writeFileSync(join(root, ".env"), Buffer.from(file));
    const { flags } = parseCommandLine(["--root", root, ...args]);
    const { settings, warnings } = loadSettings(flags, (key) => env[key]);
    return { ...settings, warnings };
  } finally {
    Deno.removeSync(root, { recursive: true });
  }
}

const ports = (endpoints: { port: number }[]) => endpoints.map(({ port }) => port);

Deno.test("with nothing set: dyn on 8080 and the engine's limits", () => {
  const settings = load({});
  assert.deepEqual([settings.http, settings.https, settings.dyn], [[], [], [{ port: 8080 }]]);
  assert.deepEqual(resolveLimits(settings), DEFAULT_LIMITS);
  assert.deepEqual(settings.alpn, ["h2", "http/1.1"]);
  assert.equal(settings.cacheTime, 1000);
});

Deno.test("a flag beats a variable, which beats .env; empty is unset", () => {
  const file = "cacheTime=1", env = { cacheTime: "2" };
  assert.equal(load({ file, env, args: ["--cacheTime", "3"] }).cacheTime, 3);
  assert.equal(load({ file, env, args: ["--cacheTime="] }).cacheTime, 2);
  assert.equal(load({ file, env: { cacheTime: "" } }).cacheTime, 1);
  assert.equal(load({ file: "cacheTime=\nuseTls=" }).useTls, true);
});

Deno.test("variables are spelled exactly or with the prefix; .env keys in any case", () => {
  for (const key of ["cacheTime", "DYNSERVE_CACHETIME", "DYNSERVE_CACHE_TIME"]) {
    assert.equal(load({ env: { [key]: "5" } }).cacheTime, 5, key);
    assert.equal(load({ file: `${key.toLowerCase()}=5` }).cacheTime, 5, key);
  }
  assert.equal(load({ env: { HOST: "elsewhere" } }).host, undefined);
  assert.deepEqual(load({ file: "DISALLOW=.a; .b;" }).dissallow, [".a", ".b"]);
});

Deno.test("PORT and OPENAI_API_KEY are fallbacks only", () => {
  const env = { PORT: "3000", OPENAI_API_KEY: "wide" };
  assert.deepEqual([ports(load({ env }).dyn), load({ env }).openai_key], [[3000], "wide"]);
  const set = load({ env, file: "http=81\nopenai_key=own" });
  assert.deepEqual([set.dyn, set.openai_key], [[], "own"]);
  assert.deepEqual(ports(load({ file: "PORT=3001" }).dyn), [3001]);
});

Deno.test("envonly ignores flags and names them, without their values", () => {
  const settings = load({ file: "envonly=1\nhttp=81", args: ["--http=82", "--openai_key=secret"] });
  assert.deepEqual(ports(settings.http), [81]);
  assert.deepEqual(settings.warnings, ["envonly is set, so ignoring --http, --openai_key"]);
  assert.deepEqual(ports(load({ file: "envonly=0", args: ["--http=82"] }).http), [82]);
});

Deno.test(".env loads alike as every editor saves it", () => {
  const lines = [
    "http=81",
    "# café",
    'export Host = "::1" # local',
    "openai_key='a#b'",
    "SILENT=1",
  ];
  const crlf = "\ufeff" + lines.join("\r\n") + "\r\n";
  const utf16 = () => Buffer.from(crlf, "utf16le");
  const indented = lines.map((line) => `\t${line} \u00a0`).join("\n");
  for (
    const file of [lines.join("\n"), lines.join("\r"), crlf, utf16(), utf16().swap16(), indented]
  ) {
    const { http, host, openai_key, silent } = load({ file });
    assert.deepEqual([ports(http), host, openai_key, silent], [[81], "::1", "a#b", true]);
  }
});

Deno.test("a site's own keys in .env are left alone", () => {
  const file = 'NOTE="one\nhttp=1\ntwo"\nOPEN="never closed\nhttps=82\nB="x"\nstray words\nROOT=/x';
  const settings = load({ file });
  assert.deepEqual([settings.http, ports(settings.https)], [[], [82]]);
  assert.notEqual(settings.root, "/x");
});

Deno.test("a setting in .env that cannot be read names its line", () => {
  const cases: [string, RegExp][] = [
    ["dyn: 443", /\.env:2: write this setting as dyn=VALUE/],
    ["set dyn=443", /\.env:2: write this setting/],
    ['openai_key="abc', /\.env:2: openai_key needs a pair of straight quotes/],
    ["openai_key=“abc”", /\.env:2: openai_key needs a pair of straight quotes/],
    ["useTls=maybe", /\.env:2: useTls: "maybe" is not 1\/0/],
    ['keyfile="certs\\new.pem"', /\.env:2: keyfile: .* without double quotes/],
  ];
  for (const [line, message] of cases) assert.throws(() => load({ file: `A=1\n${line}` }), message);
});

Deno.test("flags: lists repeat, switches stand alone, values take units", () => {
  const settings = load({
    args: [
      ...["--http=80;[::1]:81", "--http", "127.0.0.1:0", "-s", "--useTls", "off", "--host=[::1]"],
      ...["--maxBody=1.5MiB", "--maxHead=2kB", "--maxUpload=1g", "--headTimeout=2m"],
      ...["--loglevels=debug2,LOG3", "--certfile=a/b.pem", "--openai_key=a=b"],
    ],
  });
  assert.deepEqual(settings.http, [
    { hostname: undefined, port: 80 },
    { hostname: "::1", port: 81 },
    { hostname: "127.0.0.1", port: 0 },
  ]);
  assert.deepEqual([settings.silent, settings.useTls, settings.host], [true, false, "::1"]);
  assert.deepEqual(
    [settings.maxBody, settings.maxHead, settings.maxUpload, settings.headTimeout],
    [1_572_864, 2000, 2 ** 30, 120_000],
  );
  assert.deepEqual(settings.loglevels, ["debug", "log"]);
  assert.equal(settings.certfile, join(settings.root, "a/b.pem"));
  assert.equal(settings.openai_key, "a=b");
});

Deno.test("a bad flag is refused with its cause", () => {
  const cases: [string, RegExp][] = [
    ["--certfiel=a", /Unknown flag --certfiel; did you mean --certfile\?/],
    ["--log-format=json", /did you mean --logFormat\?/],
    ["-dyn=1", /did you mean --dyn\?/],
    ["--constructor", /Unknown flag --constructor; --help/],
    ["--dyn", /--dyn needs a value/],
    ["--dyn=65536", /--dyn: "65536" is not a port/],
    ["--dyn=::1:80", /\[::1\]:8080/],
    ["--host=8080", /is not an IP address/],
    ["--maxBody=1.000", /is not a size/],
    ["--maxBody=-1", /is not a size/],
    ["--headTimeout=0", /0 does not mean no limit/],
    ["--idleTimeout=25d", /the most is 24d/],
    ["--logFormat=jsno", /did you mean json\?/],
    ["--openai_url=localhost:1", /is not an http or https URL/],
    ["--root=/no/such/folder", /is not a folder/],
  ];
  for (const [arg, message] of cases) assert.throws(() => load({ args: [arg] }), message);
});

Deno.test("any .env gives settings or a one-line fault", () => {
  const piece = fc.constantFrom(..."=\"'`#;: \n\r\\1\0é", "dyn", "maxBody", "export ", "host");
  const property = fc.property(fc.array(piece, { maxLength: 16 }), (pieces) => {
    let settings;
    try {
      settings = load({ file: pieces.join("") });
    } catch (error) {
      assert.ok(error instanceof StartFault || error instanceof FileFault, String(error));
      return assert.doesNotMatch(error.message, /[\r\n]/);
    }
    assert.ok(Number.isInteger(settings.maxBody) && settings.dyn.length > 0);
  });
  fc.assert(property, { seed: 2, numRuns: 300 });
});

Deno.test("example.env changes nothing, copied as it is or with every line turned on", () => {
  const example = Deno.readTextFileSync(new URL("../../example.env", import.meta.url));
  const args = ["--http=81"], expected = { ...load({ args }), root: "" };
  for (const file of [example, example.replace(/^#(?=\w+=)/gm, "")]) {
    assert.deepEqual({ ...load({ file, args }), root: "" }, expected);
  }
});
