import assert from "node:assert/strict";
import { rmSync, symlinkSync } from "node:fs";
import { until } from "../../support/wait.ts";
import { filesOf, issue, nameFor, visit } from "../tls/support.ts";
import { isRunning, startWorkers, WORKER_KINDS } from "./support.ts";

const permissions = WORKER_KINDS.processes;

async function killAll(site: Awaited<ReturnType<typeof startWorkers>>) {
  const pids = (await site.everyWorker()).map(({ pid }) => pid);
  for (const pid of pids) Deno.kill(pid, "SIGKILL");
  await until(() => !pids.some(isRunning));
}

Deno.test("new workers serve the last good certificates; with none left, the server exits", async () => {
  const names = ["cut", "gone", "moved", "listed", "old", "renewed"];
  const [cut, gone, moved, listed, old, renewed] = await Promise.all(names.map((cn) => issue(cn)));
  const host = (stem: string) => ({ dir: ".", tls: { cert: `${stem}.crt`, key: `${stem}.key` } });
  const config = {
    default: { dir: "." },
    "cut.test": host("cut"),
    "gone.test": host("gone"),
    "moved.test": host("moved"),
    "renewed.test": host("live"),
  };
  await using site = await startWorkers(2, {
    permissions,
    args: ["--certs=list", "--plugins=plugin.ts"],
    files: {
      "config.json": JSON.stringify(config),
      "plugin.ts": `export default { name: "plugin" };`,
      list: "listed.test:listed.crt:listed.key",
      ...filesOf("cut", cut),
      ...filesOf("gone", gone),
      ...filesOf("moved", moved),
      ...filesOf("listed", listed),
      ...filesOf("live", old),
      "http/key.txt": cut.key,
    },
  });
  const local = async () => (await visit(site.port, { ca, rejectUnauthorized: true })).name;
  const ca = Deno.readTextFileSync(`${site.root}/.data/local-certificate.pem`);

  rmSync(`${site.root}/cut.key`);
  symlinkSync("http/key.txt", `${site.root}/cut.key`);
  site.write(filesOf("live", renewed));
  await site.logged(/Reloaded .*live\.crt/);
  await site.logged(/Reloaded .*cut\.crt/);

  for (const name of ["gone.crt", "cut.key", ".data"]) {
    rmSync(`${site.root}/${name}`, { recursive: true });
  }
  const edited = { ...config, "moved.test": host("nowhere"), "new.test": host("never") };
  site.write({
    "cut.crt": cut.cert.slice(0, 200),
    "live.crt": "",
    list: "nonsense",
    "config.json": JSON.stringify(edited),
  });
  await killAll(site);
  await until(() => site.count(/is serving again|cannot start/) >= 2, site.output);
  assert.doesNotMatch(site.output(), /cannot start/);
  for (const name of ["cut", "gone", "moved", "listed", "renewed"]) {
    assert.equal(await nameFor(site.port, `${name}.test`), name);
  }
  assert.equal(await local(), "localhost");
  assert.equal((await site.request("/key.txt")).status, 404, "a former key stays withheld");
  site.write(filesOf("gone", old));
  await until(async () => await nameFor(site.port, "gone.test") === "old");

  site.write({ "plugin.ts": "nonsense(" });
  await killAll(site);
  await until(() => !site.running(), site.output);
  assert.equal((await site.exited).code, 1);
  assert.match(site.output(), /dynserve: Stopped, as no worker is left.*plugin\.ts/);
});

Deno.test("a new worker keeps the default certificate, and still asks clients for theirs", async () => {
  const [own, ca] = await Promise.all([issue("own"), issue("ca", { ca: true })]);
  const { cert, key } = await issue("ann", { by: ca });
  await using site = await startWorkers(2, {
    permissions,
    args: ["--https=127.0.0.1:0", "--certfile=own.crt", "--keyfile=own.key", "--clientCa=ca.crt"],
    files: { ...filesOf("own", own), "ca.crt": ca.cert },
  });
  const who = async () => (await visit(site.port, { cert, key }, "/who")).reply;
  const pids = new Set<number>();
  await until(async () => pids.add(Number(/"pid":(\d+)/.exec(await who())![1])).size === 2);
  site.write({ "own.key": "", "ca.crt": "" });
  for (const pid of pids) Deno.kill(pid, "SIGKILL");
  await site.logged(/is serving again|cannot start/);
  assert.doesNotMatch(site.output(), /cannot start/);
  const { name, reply } = await visit(site.port, { cert, key });
  assert.deepEqual([name, reply.slice(-4)], ["own", "home"]);
  assert.equal((await visit(site.port)).reply, "");
});
