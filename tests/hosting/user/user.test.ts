import assert from "node:assert/strict";
// Makes Deno resolve it, so that its path leads to the package cache.
import "acorn";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { scratch } from "../../support/scratch.ts";
import { testWith } from "../../support/programs.ts";
import { request } from "../../support/request.ts";
import { REPOSITORY, spawnSite, THREE_PERMISSIONS } from "../../support/site.ts";
import { until } from "../../support/wait.ts";

const WITH_SYS = [...THREE_PERMISSIONS, "--allow-sys"];
const NOBODY = 65534;

Deno.test("user refuses what it cannot do", async () => {
  const cases: [string, string[], RegExp][] = [
    ["nobody", THREE_PERMISSIONS, /add --allow-sys/],
    ["no-such-account", WITH_SYS, /there is no account "no-such-account"/],
    ["root", WITH_SYS, /"root" is root/],
  ];
  for (const [user, permissions, message] of cases) {
    await using site = spawnSite({ args: [`--user=${user}`], permissions });
    assert.equal((await site.exited).code, 1);
    assert.match(site.output(), message);
  }
});

function run(program: string, ...args: string[]) {
  return new Deno.Command(program, { args }).outputSync().success;
}

/** The server, its packages and the runtime, where any account can read them. */
function install() {
  const folder = scratch({ "root/http/sum.async.js": `socket.close("sum " + (1 + 1));` });
  const { path } = folder;
  Deno.chmodSync(folder.root, 0o755);
  const copy = (from: string, to: string) =>
    assert.ok(run("cp", "-rlT", from, to) || run("cp", "-rT", from, to));
  const [cache] = fileURLToPath(import.meta.resolve("acorn")).split("/npm/");
  Deno.mkdirSync(path("cache"));
  copy(join(cache, "npm"), path("cache/npm"));
  copy(Deno.realPathSync(Deno.execPath()), path("deno"));
  const parts =
    "main.ts mod.ts http-server.ts deno.json deno.lock import-map.json cli engine hosting site";
  assert.ok(run("cp", "-r", ...parts.split(" ").map((p) => join(REPOSITORY, p)), folder.root));
  return folder;
}

/** Starts as root, in two supplementary groups. */
function start(path: (name: string) => string, permissions: string[], args: string[], as = "") {
  const child = new Deno.Command("setpriv", {
    args: [
      ...as ? as.split(" ") : ["--groups=0,4"],
      ...[path("deno"), "run", "--quiet", ...permissions, path("main.ts"), "--user=nobody"],
      ...args,
    ],
    cwd: path("root"),
    env: { NO_COLOR: "1", DENO_DIR: path("cache") },
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  let output = "";
  const collect = async (stream: ReadableStream<Uint8Array>) => {
    for await (const bytes of stream) output += new TextDecoder().decode(bytes);
  };
  const exited = Promise.all([child.status, collect(child.stdout), collect(child.stderr)]);
  return {
    child,
    logged: (pattern: RegExp) => until(() => pattern.exec(output), () => output, 60_000),
    code: async () => (await exited)[0].code,
    async [Symbol.asyncDispose]() {
      try {
        child.kill("SIGKILL");
      } catch { /* It has ended by itself. */ }
      await exited;
    },
  };
}

function freeLowPort() {
  for (let port = 1023;; port--) {
    try {
      Deno.listen({ hostname: "127.0.0.1", port }).close();
      return port;
    } catch (error) {
      if (!(error instanceof Deno.errors.AddrInUse)) throw error;
    }
  }
}

testWith(["setpriv", "cp"], "user drops root for good, or refuses to go on", async (t) => {
  if (Deno.uid() !== 0) {
    await using site = spawnSite({ args: ["--user=daemon"], permissions: WITH_SYS });
    assert.equal((await site.exited).code, 1);
    return assert.match(site.output(), /only root can become daemon/);
  }
  using folder = install();
  const { path } = folder, all = ["--allow-all"], withFfi = [...WITH_SYS, "--allow-ffi"];
  Deno.mkdirSync(path("root/.data"), { mode: 0o700 });
  Deno.writeTextFileSync(path("root/.data/earlier"), "");
  Deno.writeTextFileSync(path("secret"), "");
  Deno.symlinkSync(path("secret"), path("root/.data/link"));
  Deno.writeTextFileSync(path("root/http/pid.dyn.txt"), "${deno.pid}");

  async function refuses(message: RegExp, permissions: string[], as?: string) {
    await using server = start(path, permissions, ["--http=127.0.0.1:0"], as);
    await server.logged(message);
    assert.equal(await server.code(), 1);
  }
  await t.step("groups that it cannot leave", () => refuses(/add --allow-ffi/, WITH_SYS));
  await t.step("a link in .data is not followed", async () => {
    await refuses(/nobody may not write .*link; run chown/, withFfi);
    assert.equal(Deno.statSync(path("secret")).uid, 0);
    Deno.removeSync(path("root/.data/link"));
  });
  await t.step("a way back to root", async () => {
    await refuses(/could still become root/, withFfi, "--securebits=+no_setuid_fixup");
  });
  await t.step("packages out of reach", async () => {
    Deno.chmodSync(path("cache"), 0o700);
    await refuses(/set DENO_DIR/, withFfi).finally(() => Deno.chmodSync(path("cache"), 0o755));
  });

  for (const [workers, permissions] of [[1, withFfi], [2, withFfi], [2, all]] as const) {
    await t.step(`${workers} worker(s) with ${permissions.at(-1)}`, async () => {
      const port = freeLowPort(), url = `https://127.0.0.1:${port}`, log = path(`logs${workers}/a`);
      const args = [`--dyn=127.0.0.1:${port}`, `--workers=${workers}`, `--logcatfile=${log}`];
      await using server = start(path, [...permissions], args);
      await server.logged(/is serving/);
      const pid = Number((await request(url, "/pid.txt")).text);
      for (const each of [pid, server.child.pid]) {
        for (const { name } of Deno.readDirSync(`/proc/${each}/task`)) {
          const status = Deno.readTextFileSync(`/proc/${each}/task/${name}/status`);
          assert.match(status, /^Uid:(\t65534){4}\nGid:(\t65534){4}$[^]*^Groups:\t65534 $/m);
          assert.match(status, /^CapPrm:\t0+$/m);
        }
      }
      if (pid !== server.child.pid) {
        Deno.kill(pid, "SIGKILL");
        await server.logged(/is serving again/);
      }
      assert.equal((await request(url, "/sum")).text, "sum 2");
      for (const owned of [path("root/.data/earlier"), dirname(log), log]) {
        assert.equal(Deno.statSync(owned).uid, NOBODY);
      }
      server.child.kill("SIGHUP");
      await server.logged(/Reopened/);
      server.child.kill("SIGTERM");
      assert.equal(await server.code(), 0);
    });
  }
});
