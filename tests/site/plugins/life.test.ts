import assert from "node:assert/strict";
import { launch } from "../../cli/launch.ts";
import { spawnSite, startSite } from "../../support/site.ts";
import { LAYOUTS } from "../../hosting/workers/support.ts";
import { plugin, withPlugins } from "./support.ts";

const telling = (name: string, more = "") =>
  plugin(
    name,
    `async start({ log }) {
      await new Promise((resolve) => setTimeout(resolve));
      (this.log = log).info("<start ${name}>");
    },
    stop() { this.log.info("<stop ${name}>") }, ${more}`,
  );
const told = (output: string) => output.match(/(?<=<)st\w+ \w(?=>)/g);

Deno.test("plugins start after those they depend on, and stop in reverse whatever fails", async () => {
  await using site = await startSite(withPlugins({
    "a.js": telling("a", `dependsOn: ["c", "b"]`),
    "b.js": telling("b", `dependsOn: ["c"]`),
    "c.js": telling("c"),
    "d.js": plugin("d", `stop() { throw new Error("stuck") }`),
  }));
  site.process.kill("SIGTERM");
  assert.equal((await site.exited).code, 0);
  assert.equal(String(told(site.output())), "start c,start b,start a,stop a,stop b,stop c");
  assert.match(site.output(), /the plugin "d" failed in stop: Error: stuck/);
});

Deno.test("a failing start stops only the plugins that have started", async () => {
  await using site = spawnSite(withPlugins({
    "a.js": telling("a"),
    "b.js": telling("b", `start({ log }) { this.log = log; throw new Error("no") }`),
    "c.js": telling("c"),
  }));
  assert.equal((await site.exited).code, 1);
  assert.deepEqual(told(site.output()), ["start a", "stop a"]);
});

for (const [layout, workers, permissions] of LAYOUTS.slice(1)) {
  Deno.test(`start and stop run once in each worker: ${layout}`, async () => {
    const noting = (word: string) =>
      `() => Deno.writeTextFile("notes", "${word} ", { append: true })`;
    const source = plugin("a", `start: ${noting("start")}, stop: ${noting("stop")}`);
    const setup = withPlugins({ "a.js": source }, `--workers=${workers}`);
    await using site = await startSite({ ...setup, permissions });
    site.process.kill("SIGTERM");
    await site.exited;
    assert.equal(Deno.readTextFileSync(`${site.root}/notes`), "start start stop stop ");
  });
}

const kind = (ending: string) => `kinds: [{ name: "k", endings: ["${ending}"], compile() {} }]`;
const FAULTS: [modules: Record<string, string>, line: RegExp, ...args: string[]][] = [
  [{
    "a.js": plugin("a", `dependsOn: ["b"]`),
    "b.js": plugin("b", `dependsOn: ["c"]`),
    "c.js": plugin("c", `dependsOn: ["b"]`),
  }, /in a cycle: "b" -> "c" -> "b"$/],
  [
    { "a.js": plugin("a", `dependsOn: ["stroe"]`), "b.js": plugin("store") },
    /"a" depends on "stroe", which is not among the plugins; did you mean "store"/,
  ],
  [{ "a.js": plugin("a"), "b.js": plugin("a") }, /b\.js: the plugin name "a" is taken by .*a\.js$/],
  [{}, /gone\.ts: the plugin does not load: .*not found/, "--plugins=gone.ts"],
  [{ "a.ts": "\nexport default {{" }, /a\.ts: the plugin does not load: .*a\.ts:2: SyntaxError/],
  [{}, /npm:markdown-it@15\.0\.3: a plugin's default export/, "--plugins=npm:markdown-it@15.0.3"],
  [{ "a.js": plugin("a", "request: 1") }, /request must be a function/],
  [{ "a.js": plugin("a", `dependsOn: "b"`) }, /dependsOn must be a list/],
  [{ "a.js": plugin("a", kind("md")) }, /kinds must be a list of/],
  [{ "a.js": plugin("a", kind(".link")) }, /"\.link" belongs to the kind "link"/],
  [{ "a.js": plugin("a", kind(".bak")) }, /"\.bak" belongs to backups/],
  [
    { "a.js": plugin("a", `start() { throw new Error("no\\nkey") }`) },
    /a\.js: the plugin "a" failed in start: Error: no.*key$/,
    "--workers=2",
  ],
];

for (const [modules, line, ...more] of FAULTS) {
  Deno.test(`one line and exit 1: ${line.source}`, async () => {
    const { files, args } = withPlugins(modules, "--http=127.0.0.1:0", ...more);
    await using server = launch(args, { files });
    const { code, stderr } = await server.exit;
    assert.match(stderr, /^dynserve: .*\n$/);
    assert.match(stderr.trim(), line);
    assert.equal(code, 1);
  });
}
