import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { programPath, testWith } from "../support/programs.ts";
import { request } from "../support/request.ts";
import { scratch } from "../support/scratch.ts";
import { MAIN } from "../support/site.ts";
import { until } from "../support/wait.ts";

const CHECKOUT = dirname(MAIN);
const ORPHAN = `#!/bin/sh
  sleep 30 >/dev/null 2>&1 &
  printf 'content-type: text/plain\\n\\n%s' $!`;

const parentOf = (pid: string) =>
  Deno.readTextFile(`/proc/${pid}/stat`).then((stat) => Number(stat.split(" ")[3]), () => 0);

testWith(["tini", "sleep"], "the image's command collects orphans, and hears signals", async () => {
  const dockerfile = Deno.readTextFileSync(join(CHECKOUT, "Dockerfile"));
  const [init, ...words]: string[] = JSON.parse(/^ENTRYPOINT (.*)/m.exec(dockerfile)![1]);
  assert.equal(init, "/tini", "where denoland/deno has it");

  using folder = scratch({ "config.json": `{"default": {"dir": ".", "cgi": true}}` });
  Deno.mkdirSync(folder.path("http"));
  Deno.writeTextFileSync(folder.path("http/orphan.cgi"), ORPHAN, { mode: 0o755 });
  const args = words.map((word) => word.replace("/opt/dynserve", CHECKOUT));
  args.splice(args.indexOf("run") + 1, 0, "--frozen", "--allow-run");
  await using tini = new Deno.Command(programPath("tini"), {
    args: [...args.with(args.indexOf("deno"), Deno.execPath()), "--http=127.0.0.1:0"],
    cwd: folder.root,
    // Outside a container it is not process 1, and must ask to be given the orphans.
    env: { TINI_SUBREAPER: "1" },
    stdout: "piped",
  }).spawn();
  let output = "";
  const printed = tini.stdout.pipeThrough(new TextDecoderStream())
    .pipeTo(new WritableStream({ write: (text) => void (output += text) }));
  const [url] = await until(() => /http:\S+(?=\n)/.exec(output), "the banner", 60_000);

  const { text: pid } = await request(url, "/orphan.cgi");
  assert.match(pid, /^\d+$/);
  // The server may have ended it already, with the program that started it.
  await until(async () => [tini.pid, 0].includes(await parentOf(pid)));
  if (await parentOf(pid)) Deno.kill(Number(pid), "SIGKILL");
  await until(async () => await parentOf(pid) === 0, "the zombie to be collected");
  tini.kill("SIGTERM");
  assert.equal((await tini.status).code, 0);
  await printed;
  assert.match(output, /Stopping on SIGTERM/);
});
