import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import net from "node:net";
import { testWith } from "../../../support/programs.ts";
import { Raw } from "../../../support/raw.ts";
import { sleep, until } from "../../../support/wait.ts";
import { HEAD, page, serveScripts, sh } from "./support.ts";

type Site = Awaited<ReturnType<typeof serveScripts>>;

/** Starts a child that holds the pipes and ignores SIGTERM, and notes both ids. */
const FAMILY = `(trap '' TERM; exec sleep 40) & echo $$,$! > "$QUERY_STRING.pids"`;
const FILES = {
  "silent.cgi": sh(`${FAMILY}; sleep 40`),
  "begun.cgi": page(`${FAMILY}; sleep 40`),
  "quick.cgi": page(`${FAMILY}; echo done`),
  "ok.cgi": page("echo ok"),
};

function read(site: Site, name: string) {
  try {
    return Deno.readTextFileSync(site.path(name)).trim();
  } catch {
    return "";
  }
}

const started = (site: Site, name: string) => until(() => read(site, `${name}.pids`));

async function gone(site: Site, name: string) {
  const args = ["-o", "stat=", "-p", await started(site, name)];
  const states = async () => Buffer.from((await new Deno.Command("ps", { args }).output()).stdout);
  await until(async () => !/^\s*[^Z\s]/m.test(String(await states())), `the end of ${name}`);
}

async function ask(site: Site, path: string) {
  const raw = await Raw.connect(site.port);
  raw.send(`GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`);
  return raw;
}

testWith(["ps"], "no process is left after a time-out, which only silence brings on", async () => {
  await using site = await serveScripts({
    ...FILES,
    "steady.cgi": page("for i in 1 2 3 4 5 6 7 8; do printf $i; sleep 0.2; done"),
  }, { args: ["--cgiTimeout=1s"] });
  await Promise.all([
    site.expect({ "/silent?a": 504 }),
    assert.rejects(site.request("/begun?b")),
    site.expect({ "/steady": "12345678" }),
  ]);
  await site.logged(/cgiTimeout \(1000 ms\)/);
  await Promise.all([gone(site, "a"), gone(site, "b")]);
});

testWith(["ps"], "nor after an end or a hang-up, which make room under the cap", async () => {
  await using site = await serveScripts(FILES, { args: ["--maxScripts=1"] });
  await site.expect({ "/quick?a": "done\n" });
  await gone(site, "a");
  for (const name of ["silent", "begun"]) {
    await site.becomes("/ok", "ok\n");
    {
      using _raw = await ask(site, `/${name}?${name}`);
      await started(site, name);
      const { status, headers } = await site.request("/ok");
      assert.deepEqual([status, headers["retry-after"]], [503, "1"]);
    }
    await gone(site, name);
  }
  await site.becomes("/ok", "ok\n");
});

for (const [how, time] of [["stops", "0"], ["is hurried", "30s"]]) {
  testWith(["ps"], `nor when the server ${how}`, async () => {
    await using site = await serveScripts(FILES, { args: [`--stopTimeout=${time}`] });
    using _raw = await ask(site, "/begun?a");
    await started(site, "a");
    site.process.kill("SIGTERM");
    await site.logged(/Stopping/);
    if (time !== "0") site.process.kill("SIGINT");
    await site.exited;
    await gone(site, "a");
  });
}

Deno.test("a script may work on after its response", async () => {
  await using site = await serveScripts({
    "on.cgi": sh(`${HEAD}; echo hi; exec >&-; sleep 0.3; echo done > $REQUEST_METHOD`),
  });
  for (const method of ["GET", "HEAD"]) {
    assert.equal((await site.request("/on", { method })).status, 200);
    await until(() => read(site, method));
  }
});

Deno.test("either side waits for the other", async () => {
  const MiB = 1024 * 1024;
  await using site = await serveScripts({
    "out.cgi": page(`for i in $(seq 64); do head -c ${MiB} /dev/zero; echo $i >> count; done`),
    "in.cgi": sh(`for i in $(seq 600); do [ -e go ] || sleep 0.05; done; ${HEAD}; wc -c`),
  });
  async function levelsOff(measure: () => number) {
    for (let last = -1; last !== measure() || last === 0; await sleep(300)) last = measure();
    return measure();
  }

  const reader = net.connect(site.port, "127.0.0.1").pause();
  reader.write("GET /out HTTP/1.0\r\n\r\n");
  await until(() => read(site, "count"));
  assert.ok(await levelsOff(() => read(site, "count").split("\n").length) < 48);
  let size = 0;
  await once(reader.on("data", (bytes) => size += bytes.length).resume(), "close");
  assert.ok(size > 64 * MiB);

  let sent = 0, answer = "";
  const writer = net.connect(site.port, "127.0.0.1").on("data", (bytes) => answer += bytes);
  writer.write(`POST /in HTTP/1.0\r\nContent-Length: ${64 * MiB}\r\n\r\n`);
  const more = () => writer.write(Buffer.alloc(MiB), () => ++sent < 64 && more());
  more();
  assert.ok(await levelsOff(() => sent) < 48);
  site.save({ go: "" });
  await once(writer, "close");
  assert.match(answer, new RegExp(`\\s${64 * MiB}\n$`));
});
