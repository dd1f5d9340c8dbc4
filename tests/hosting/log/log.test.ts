import assert from "node:assert/strict";
import * as fc from "fast-check";
import { HttpError } from "../../../engine/mod.ts";
import { accessFormatter } from "../../../hosting/log/access.ts";
import { formatMessage, FORMATS } from "../../../hosting/log/format.ts";
import { openLogs } from "../../../hosting/log/logs.ts";
import { Sink } from "../../../hosting/log/sink.ts";
import { scratch } from "../../support/scratch.ts";

/** An output that takes at most `most` bytes a call. */
function memory(most = Infinity) {
  const decoder = new TextDecoder();
  return {
    text: "",
    writes: 0,
    write(bytes: Uint8Array) {
      const taken = bytes.subarray(0, most);
      this.text += decoder.decode(taken, { stream: true });
      this.writes++;
      return Promise.resolve(taken.length);
    },
  };
}

const SETTINGS = {
  silent: false,
  loglevels: ["info", "log", "warn", "error"],
  logFormat: "pretty",
};

async function logged(settings, use, streams = { stdout: memory(), stderr: memory() }) {
  {
    await using logs = openLogs({ ...SETTINGS, ...settings }, streams);
    use(logs);
  }
  const untimed = (text: string) => text.replace(/^\S+Z /gm, "");
  return { stdout: untimed(streams.stdout.text), stderr: untimed(streams.stderr.text) };
}

function record(path = "/a?b", headers = {}) {
  const address = { hostname: "::1", port: 5 };
  const client = { method: "GET", path, httpVersion: "HTTP/1.1", address, isValid: true };
  const outcome = { secure: true, status: 200, bytes: 12, duration: 1.26, complete: true };
  return { client: { ...client, headers: { host: "a.test", ...headers } }, ...outcome };
}

Deno.test("levels pick the lines and their stream; numbered ones count as their base", async () => {
  const { stdout, stderr } = await logged({}, ({ log }) => {
    log.debug2("hidden");
    log.log3("/caf%c3%a9", { n: 1 });
    log.warn("careful");
  });
  assert.equal(stdout, "log   /caf%c3%a9 { n: 1 }\n");
  assert.equal(stderr, "warn  careful\n");
});

Deno.test("the access log has no hook when it would not be written", async () => {
  for (const settings of [{ silent: true }, { loglevels: ["warn"] }]) {
    await logged(settings, ({ hooks }) => assert.equal("onResponse" in hooks, false));
  }
});

Deno.test("silent prints nothing, and the file is appended to all the same", async () => {
  using folder = scratch();
  const logcatfile = folder.path("logs/server.log");
  for (const path of ["/one", "/two"]) {
    const printed = await logged({ silent: true, logcatfile }, (logs) => {
      logs.announce("banner");
      logs.hooks.onResponse(record(path));
    });
    assert.deepEqual(printed, { stdout: "", stderr: "" });
  }
  assert.match(Deno.readTextFileSync(logcatfile), /^.*\/one .*\n.*\/two .*\n$/);
  assert.throws(() => openLogs({ ...SETTINGS, logcatfile: folder.root }), /Cannot open the log/);
});

Deno.test("each format writes a response as documented", () => {
  const response = record("/a?b", { "user-agent": 'x "y"' });
  assert.match(
    accessFormatter("pretty")({ ...response, complete: false }),
    /^\S+Z info {2}::1 GET https:\/\/a.test\/a\?b 200 12 B 1.3 ms \(cut short\)$/,
  );
  assert.match(
    accessFormatter("combined")(response),
    /^::1 - - \[\d\d\/\w{3}\/\d{4}(:\d\d){3} \+0000\] "GET \/a\?b HTTP\/1.1" 200 12 "-" "x \\x22y\\x22"$/,
  );
  const { address, host, path, status, userAgent } = JSON.parse(accessFormatter("json")(response));
  assert.deepEqual([address, host, path, status, userAgent], [
    "::1",
    "a.test",
    "/a?b",
    200,
    'x "y"',
  ]);
});

Deno.test("no text forges a line or a field, or reaches a terminal as an escape", () => {
  const unit = fc.constantFrom(...'\n\r\x1b\x9b\x85\0\x7f\u2028\u202e"\\ %sé');
  const raw = /[\p{Cc}\u2028\u202e]/u;
  const property = fc.property(fc.string({ unit }), (text) => {
    const response = record("/" + text, { host: text, referer: text, "user-agent": text });
    for (const format of FORMATS) {
      assert.doesNotMatch(accessFormatter(format)(response), raw);
      const message = formatMessage(format, "error", [text, new Error(text)]);
      assert.doesNotMatch(format === "pretty" ? message.replaceAll("\n    | ", "") : message, raw);
    }
    assert.equal(accessFormatter("pretty")(response).split(/ +/).length, 10);
    assert.equal(accessFormatter("combined")(response).split('"').length, 7);
    assert.equal(JSON.parse(accessFormatter("json")(response)).host, text);
  });
  fc.assert(property, { seed: 2, numRuns: 200 });
});

Deno.test("a refusal is one warning with the address; anything else is an error", async () => {
  const { stderr } = await logged({}, ({ hooks }) => {
    hooks.onError(new HttpError(413, "Too\nlarge"), record().client);
    hooks.onError(new TypeError("broken"));
  });
  assert.match(stderr, /^warn {2}::1 GET \/a\?b: 413 Too\\x0alarge\nerror -: TypeError: broken\n/);
});

Deno.test("lines are written together, whole and in order", async () => {
  const lines = Array.from({ length: 100 }, (_, n) => `é ${n}`);
  const roomy = memory(), narrow = memory(7);
  for (const output of [roomy, narrow]) {
    const sink = new Sink(output, assert.fail);
    lines.forEach((line) => sink.add(line));
    await sink.flush();
    assert.equal(output.text, lines.join("\n") + "\n");
  }
  assert.equal(roomy.writes, 1);
});

Deno.test("a full disk is reported once, and the log goes on when there is room", async () => {
  const disk = memory(3), troubles: string[] = [];
  let room = 1;
  const write = (bytes) => room-- > 0 ? disk.write(bytes) : Promise.reject(new Error("No space"));
  const sink = new Sink({ write }, (what) => troubles.push(what));
  for (const line of ["first", "second", "third"]) {
    if (line === "third") room = Infinity;
    sink.add(line);
    await sink.flush();
  }
  assert.equal(disk.text, "fir\nthird\n");
  assert.deepEqual(troubles, ["cannot be written: No space"]);
});

Deno.test("an output that falls behind loses lines, and says how many", async () => {
  const output = memory(), troubles: string[] = [];
  const sink = new Sink(output, (what) => troubles.push(what));
  for (let n = 0; n < 20; n++) sink.add("x".repeat(1024 * 1024));
  await sink.flush();
  assert.equal(output.text.split("\n").length - 1, 8);
  assert.deepEqual(troubles, ["is too slow: 12 lines were dropped"]);
});
