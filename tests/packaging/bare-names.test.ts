import assert from "node:assert/strict";
import map from "../../import-map.json" with { type: "json" };
import { FEATURES } from "../../site/packages/features.ts";
import { PACKAGES } from "../../site/packages/import-map.ts";
import { launch } from "../cli/launch.ts";

/** What sites have been able to import by a bare name since the first release. */
const RELEASED = `@lydell/node-pty@1.1.0 @peculiar/x509@3.1.0 @xterm/addon-fit@0.11.0
  @xterm/addon-serialize@0.14.0 @xterm/headless@6.0.0 @xterm/xterm@6.0.0 acme-client@5.4.0
  acorn@8.19.2 ajv@8.20.0 fast-check@5.0.1 hono@4.13.27 jsonc-parser@3.3.1 markdown-it@15.0.3
  mime@4.1.2 openai@7.74.1 playwright-core@1.66.1 redis@6.4.0 reflect-metadata@0.2.2 ws@8.23.4`;

Deno.test("the import map keeps every released name, at its version", () => {
  for (const each of RELEASED.split(/\s+/)) {
    assert.equal(PACKAGES.get(each.replace(/@[\d.]+$/, "")), `npm:${each}`);
  }
});

Deno.test("the import map gives each package's subpaths the same version", () => {
  const imports = new Map(Object.entries(map.imports));
  for (const [name, target] of PACKAGES) {
    assert.equal(imports.get(`${name}/`), `${target.replace("npm:", "npm:/")}/`);
  }
});

Deno.test("the import map has the packages of every feature", () => {
  for (const name of Object.values(FEATURES).flat()) assert.ok(PACKAGES.has(name), name);
});

Deno.test("site code and plugins import bare names without a lock file", async () => {
  const files = {
    "plugin.ts": `import { html } from "hono/html";
      export default { name: "bare", async start() {
        console.log("plugin:", typeof html, typeof (await import("fast-check")).assert);
      } };`,
    "http/module.mod.ts": `import MarkdownIt from "markdown-it";
      export const GET = () => new Response(new MarkdownIt().renderInline("*a*"));`,
    "http/template.dyn.txt": '${(await import("ajv/dist/2020.js")).Ajv2020.name}',
    "http/unknown.dyn.txt": '${await import("left-pad").catch(() => "refused")}',
  };
  await using server = launch(["--http=127.0.0.1:0", "--plugins=plugin.ts"], { files });
  const [url] = await server.urls();
  await server.printed(/plugin: function function/);
  const text = async (path: string) => await (await fetch(url + path)).text();
  assert.equal(await text("/module"), "<em>a</em>");
  assert.equal(await text("/template.txt"), "Ajv2020");
  assert.equal(await text("/unknown.txt"), "refused");
});
