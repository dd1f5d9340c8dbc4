import assert from "node:assert/strict";
import { testWith } from "../../support/programs.ts";
import { until } from "../../support/wait.ts";
import { LAYOUTS, startWorkers } from "./support.ts";

const EXITS = {
  "deno.mod.ts": `export function GET() { Deno.exit(0); }`,
  "loading.mod.ts": `Deno.exit(3);`,
  "timer.mod.ts": `export default () => void setTimeout(() => process.exit(1));`,
  "named.mod.ts": `import { exit } from "node:process"; export function GET() { exit(7); }`,
  "closing.async.js": `self.close();`,
  "page.dyn.html": "${deno.exit()}",
};

function limitFiles(pid: number, most: number) {
  const args = [`--pid=${pid}`, `--nofile=${most}:`];
  assert.ok(new Deno.Command("prlimit", { args }).outputSync().success);
}

const openFiles = (pid: number) => [...Deno.readDirSync(`/proc/${pid}/fd`)].length;

/** In hundredths of a second. */
function cpuTime(pid: number) {
  const fields = Deno.readTextFileSync(`/proc/${pid}/stat`).split(") ")[1].split(" ");
  return Number(fields[11]) + Number(fields[12]);
}

for (const [name, workers, permissions] of LAYOUTS) {
  Deno.test(`an exit in site code fails its request alone, with ${name}`, async () => {
    const files = Object.fromEntries(Object.entries(EXITS).map(([f, text]) => [`http/${f}`, text]));
    await using site = await startWorkers(workers, { files, permissions });
    for (const file of Object.keys(EXITS)) {
      assert.equal((await site.request(`/${file}`)).status, 500, file);
      await site.logged(new RegExp(`${file}.* site code may not stop the server`));
    }
    await site.everyWorker();
    site.process.kill("SIGTERM");
    assert.equal((await site.exited).code, 0);
    assert.equal(site.count(/is lost/), 0);
  });

  testWith(["prlimit"], `running out of file descriptors passes, with ${name}`, async () => {
    const files = {
      "http/deep/new.txt": "new",
      "http/late.mod.ts": `export const GET = () => new Response("late");`,
      "http/page.dyn.html": "${1 + 1}",
    };
    const paths = { "/deep/new.txt": "new", "/late": "late", "/page": "2" };
    await using site = await startWorkers(workers, {
      files,
      permissions,
      args: ["--cacheTime=1h"],
    });
    const pids = new Set((await site.everyWorker()).map(({ pid }) => pid));
    const dial = () => Deno.connect({ hostname: "127.0.0.1", port: site.port });
    const early = await Promise.all(Object.keys(paths).map(dial));
    await site.everyWorker();

    const most = Math.max(...[...pids].map(openFiles)) + 10;
    for (const pid of pids) limitFiles(pid, most);
    const crowd = await Promise.all(Array.from({ length: 80 }, dial));
    await until(() => [...pids].every((pid) => openFiles(pid) >= most));
    // So that one which a worker happens to close meanwhile is of no use to it.
    for (const pid of pids) limitFiles(pid, 3);
    for (const [index, path] of Object.keys(paths).entries()) {
      const head = `GET ${path} HTTP/1.1\r\nHost: x\r\n\r\n`, answer = new Uint8Array(12);
      await early[index].write(new TextEncoder().encode(head));
      await early[index].read(answer);
      assert.match(new TextDecoder().decode(answer), /^HTTP\/1.1 50[03]/);
    }
    const spent = () => [...pids].reduce((sum, pid) => sum + cpuTime(pid), 0);
    await until(async () => {
      const before = spent();
      await new Promise((resolve) => setTimeout(resolve, 600));
      return spent() - before < 6;
    }, "the server to rest");

    for (const connection of [...early, ...crowd]) connection.close();
    for (const pid of pids) limitFiles(pid, 1024);
    await site.everyWorker();
    for (const [path, text] of Object.entries(paths)) {
      for (let i = 0; i < 4; i++) assert.equal((await site.request(path)).text, text);
    }
  });
}

Deno.test("a log on a full disk loses lines, not requests", async () => {
  const args = ["--logcatfile=/dev/full"];
  await using site = await startWorkers(2, { args, permissions: ["--allow-all"] });
  await site.everyWorker();
  await site.logged(/cannot be written: No space left/);
  await site.everyWorker();
  site.process.kill("SIGTERM");
  assert.equal((await site.exited).code, 0);
  assert.equal(site.count(/cannot be written/), 1);
});
