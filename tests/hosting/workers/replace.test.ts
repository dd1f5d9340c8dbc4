import assert from "node:assert/strict";
import { testWith } from "../../support/programs.ts";
import { request } from "../../support/request.ts";
import { until } from "../../support/wait.ts";
import { isRunning, startWorkers, WORKER_KINDS } from "./support.ts";

const files = {
  "config.json": `{"default": {"dir": "."}}`,
  "http/loop.async.js": `await null; imports.logsole.warn("looping"); while (true) {}`,
};

const outcome = (answer: Promise<unknown>) => answer.then(() => "answered", (error) => error.code);

Deno.test("with one of two threads in an endless loop, service is whole within 15 s", async () => {
  await using site = await startWorkers(2, { files });
  const before = await site.everyWorker(), began = Date.now();
  const stuck = outcome(site.request("/loop"));
  await site.logged(/looping/);
  // No new connection waits for the stuck one.
  for (let i = 0; i < 20; i++) assert.equal((await site.request("/")).text, "home");
  assert.equal(site.count(/is lost/), 0);

  await site.logged(/Worker \d is lost: it has been stuck for 8 s/);
  const after = await site.everyWorker();
  assert.ok(Date.now() - began < 15_000);
  assert.equal(after.filter(({ id }) => before.some((old) => old.id === id)).length, 1);
  site.process.kill("SIGTERM");
  assert.equal((await site.exited).code, 0);
  assert.equal(await stuck, "ECONNRESET");
});

Deno.test("a thread that was given up and comes back finishes its request", async () => {
  const files = {
    "http/long.mod.ts": `import { existsSync } from "node:fs";
      export function GET() { while (!existsSync("go")); return new Response("done"); }`,
  };
  await using site = await startWorkers(2, { files, args: ["--workerTimeout=2s"] });
  const long = site.request("/long");
  await site.logged(/is serving again/);
  site.write({ go: "" });
  assert.equal((await long).text, "done");
  await site.everyWorker();
});

testWith(["sleep"], "a stuck process goes, with its connections and its programs", async () => {
  const files = {
    "http/loop.mod.ts": `import { spawn } from "node:child_process";
      export function GET() {
        const pids = [false, true].map((detached) => spawn("sleep", ["60"], { detached }).pid);
        console.log("pids", Deno.pid, ...pids);
        while (true) {}
      }`,
  };
  const args = ["--workerTimeout=2s"];
  await using site = await startWorkers(2, { files, args, permissions: WORKER_KINDS.processes });
  const stuck = outcome(site.request("/loop"));
  const pids = (await site.logged(/pids (\d+) (\d+) (\d+)\n/))!.slice(1).map(Number);
  assert.ok(pids.every(isRunning));
  // Neither a port nor the channel to the supervisor is passed on.
  const sockets = [...Deno.readDirSync(`/proc/${pids[1]}/fd`)].filter(({ name }) =>
    Number(name) > 2 && Deno.readLinkSync(`/proc/${pids[1]}/fd/${name}`).startsWith("socket:")
  );
  assert.deepEqual(sockets, []);
  assert.equal(await stuck, "ECONNRESET");
  await until(() => !pids.some(isRunning));
  await site.everyWorker();
});

Deno.test("a process that dies is replaced, ever more slowly while that fails", async () => {
  const permissions = WORKER_KINDS.processes, plugin = `export default { name: "plugin" };`;
  await using site = await startWorkers(2, {
    files: { ...files, "plugin.ts": plugin },
    permissions,
    args: ["--admin=0", "--plugins=plugin.ts"],
  });
  const admin = (await site.logged(/admin: (\S+)/))![1];
  const counted = async () =>
    Number(/requests_total\S* (\d+)/.exec((await request(admin, "/metrics")).text)?.[1]);
  const [victim] = await site.everyWorker(), before = await until(counted);

  site.write({ "plugin.ts": "nonsense(" });
  Deno.kill(victim.pid, "SIGKILL");
  await site.logged(/is lost: it has ended \(SIGKILL\)/);
  await site.logged(/cannot start: .*plugin\.ts.* in 0\.25 s[^]* in 0\.5 s/);
  assert.equal((await site.request("/")).text, "home");
  assert.ok(await counted() >= before);

  site.write({ "plugin.ts": plugin });
  await site.everyWorker(({ pid }) => pid !== victim.pid);
});

Deno.test("a replacement serves the last good config while the file is broken or gone", async () => {
  await using site = await startWorkers(2, { files, permissions: WORKER_KINDS.processes });
  const config = (key: string) =>
    JSON.stringify({ default: { dir: ".", headers: { "x-config": key } } });
  const served = async () => (await site.request("/")).headers["x-config"];
  async function replaceAll() {
    const pids = (await site.everyWorker()).map(({ pid }) => pid);
    for (const pid of pids) Deno.kill(pid, "SIGKILL");
    await until(() => !pids.some(isRunning));
    await site.everyWorker(({ pid }) => !pids.includes(pid));
  }
  site.write({ "config.json": config("second") });
  await site.logged(/Reloaded/);

  site.write({ "config.json": "{ nonsense" });
  await replaceAll();
  assert.equal(await served(), "second");
  Deno.removeSync(`${site.root}/config.json`);
  await replaceAll();
  assert.equal(await served(), "second");
  site.write({ "config.json": config("third") });
  await until(async () => await served() === "third");
});

Deno.test("worker processes do not outlive the supervisor", async () => {
  await using site = await startWorkers(2, { permissions: WORKER_KINDS.processes });
  const workers = await site.everyWorker();
  site.process.kill("SIGKILL");
  await until(() => !workers.some(({ pid }) => isRunning(pid)));
  // A process counts as ended a moment before its last thread lets go of the port.
  await until(async () => await outcome(site.request("/")) === "ECONNREFUSED");
});

Deno.test("each worker has a socket of its own, so that no one takes a whole burst", async () => {
  await using site = await startWorkers(3);
  const port = site.port.toString(16).toUpperCase().padStart(4, "0");
  const listening = new RegExp(`:${port} 0+:0000 0A `, "g");
  // The table can change while it is read, as other tests open and close sockets.
  await until(() => Deno.readTextFileSync("/proc/net/tcp").match(listening)?.length === 3);
});
