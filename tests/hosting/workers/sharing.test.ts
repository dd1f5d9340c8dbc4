import assert from "node:assert/strict";
import { LogDeduplicator } from "../../../hosting/workers/log-deduplicator.ts";
import { request } from "../../support/request.ts";
import { spawnSite } from "../../support/site.ts";
import { until } from "../../support/wait.ts";
import { startWorkers, WORKER_KINDS } from "./support.ts";

for (const [name, permissions] of Object.entries(WORKER_KINDS)) {
  Deno.test(`${name} share a port, hear of edits, and speak as one`, async () => {
    const files = { "config.json": `{"default": {"dir": ".", "autoindx": true}}` };
    await using site = await startWorkers(2, { files, permissions, args: ["--cacheTime=1h"] });
    const pids = new Set((await site.everyWorker()).map(({ pid }) => pid));
    assert.equal(pids.size, name === "threads" ? 1 : 2);
    assert.equal((await request(site.url.replace("http", "https"), "/")).text, "home");
    assert.equal(site.count(/is serving/), 1);
    assert.equal(site.count(/autoindx/), 1);

    site.write({ "http/word.ts": `export const word = "second";` });
    await site.everyWorker(({ word }) => word === "second");

    site.write({
      "http/next/who.mod.ts": Deno.readTextFileSync(`${site.root}/http/who.mod.ts`),
      "http/next/word.ts": `export const word = "third";`,
      "draft": `{"default": {"dir": "next"}}`,
    });
    Deno.renameSync(`${site.root}/draft`, `${site.root}/config.json`);
    await site.everyWorker(({ word }) => word === "third");

    await using second = spawnSite({
      permissions,
      args: ["--workers=2", `--http=127.0.0.1:${site.port}`],
    });
    assert.equal((await second.exited).code, 1);
    assert.match(second.output(), /^dynserve: Cannot listen on .* it is in use/);

    site.process.kill("SIGTERM");
    assert.equal((await site.exited).code, 0);
    assert.equal(site.count(/Reloaded/), 1);
  });

  Deno.test(`${name} write every log line, and whole`, async () => {
    const files = {
      "http/say.async.js": `imports.logsole.log("x".repeat(70000)); socket.close("said");`,
    };
    const args = ["--logFormat=json", "--logcatfile=log"];
    await using site = await startWorkers(2, { files, permissions, args });
    await Promise.all(Array.from({ length: 60 }, () => site.request("/say")));
    site.process.kill("SIGTERM");
    await site.exited;
    for (const text of [site.output(), Deno.readTextFileSync(`${site.root}/log`)]) {
      const entries = text.trim().split("\n").map((line) => JSON.parse(line));
      assert.equal(entries.filter(({ message }) => message?.length === 70000).length, 60);
      assert.equal(entries.filter(({ path }) => path === "/say").length, 60);
    }
  });

  Deno.test(`a fault at the start of ${name} is one line`, async () => {
    const files = { "config.json": "{ nonsense" };
    await using site = spawnSite({ files, permissions, args: ["--workers=3"] });
    assert.equal((await site.exited).code, 1);
    assert.match(site.output(), /^dynserve: \S*config\.json:1.*\n$/);
  });
}

Deno.test("workers takes auto, and refuses what is no count", async () => {
  for (const value of ["0", "1.5", "many", "257"]) {
    await using site = spawnSite({ args: [`--workers=${value}`] });
    assert.equal((await site.exited).code, 1);
    assert.match(site.output(), /is not auto or a number from 1 to 256/);
  }
  await using site = spawnSite({ files: { "http/a": "" }, args: ["--workers=auto"] });
  await until(() => /is serving/.test(site.output()), site.output, 60_000);
});

Deno.test("a notice passes as often as any one worker gives it", () => {
  const notices = new LogDeduplicator(), a = {}, b = {};
  const passed = [a, b, b, a, a, b].map((worker) => notices.isNew("Reloaded", worker));
  assert.deepEqual(passed, [true, false, true, false, true, false]);
  assert.ok(notices.isNew("Other", b));
});
