import assert from "node:assert/strict";
import { command } from "../../cli/command.ts";
import { named, serveFiles } from "../support.ts";
import { plugin, withPlugins } from "./support.ts";

const SHOUT = withPlugins({
  "http/shout.js": plugin(
    "shout",
    `start: () => console.log("started"), kinds: [{
    name: "shout",
    endings: [".shout", ".tsx"],
    isPage: true,
    compile(file) {
      const text = file.text().toUpperCase();
      if (text === "BAD") throw new Error("too quiet");
      globalThis.compiled = (globalThis.compiled ?? 0) + 1;
      return { GET: (_, { params, user }) => new Response(text + (params.id ?? user ?? "")) };
    },
  }]`,
  ),
});

Deno.test("a plugin's files are found, guarded and reloaded like any kind", async () => {
  await using site = await serveFiles({
    "config.json":
      `{ "default": { "dir": ".", "auth": { "module": "who.ts", "paths": ["/inner"] } } }`,
    "who.ts": `export default (request) => request.headers.get("who");`,
    "count.mod.ts": `export const GET = () => new Response(String(globalThis.compiled));`,
    "a.shout": "a",
    "a.html": "static",
    "bad.shout": "bad",
    "docs/index.SHOUT": "docs",
    "item/[id].shout": "item ",
    "inner/b.shout": "for ",
    "errors/404.shout": "lost",
  }, SHOUT);
  await site.expect({ "/a": "A", "/a.shout": "A", "/count": "1", "/docs": 301, "/docs/": "DOCS" });
  await site.expect({ "/item/7": "ITEM 7", "/inner/b": 401, "/inner/b.shout": 401, "/bad": 500 });
  await site.expect({ "/inner/b": "FOR me" }, { headers: { who: "me" } });
  await site.expect({ "/a": 405 }, { method: "POST" });
  const { status, text } = await site.request("/none");
  assert.deepEqual([status, text], [404, "LOST"]);
  await site.logged(/bad\.shout: Error: too quiet/);
  site.save({ "a.shout": "edited", "bad.shout": "mended" });
  await site.becomes("/a", "EDITED");
  await site.becomes("/bad", "MENDED");
});

Deno.test("neither a plugin's files nor other source get out through it", async () => {
  const secrets = ["a.shout~", "a.shout.bak", "#a.shout#", "a.SHOUT.old.gz", ".b.shout", "lib.ts"]
    .concat("app.mod.ts.shout", "app.mod (2).tsx");
  await using site = await serveFiles(
    named("a.shout", "page.tsx", "plain.txt", "serve.autoindex", ...secrets),
    SHOUT,
  );
  site.symlink("alias.txt", "a.shout");
  site.symlink("old.txt", "a.shout~");
  site.symlink("lib.shout", "lib.ts");
  await site.becomes("/alias.txt", "A.SHOUT");
  for (const name of [...secrets, "old.txt", "lib.shout", "shout.js"]) {
    await site.expect({ [`/${encodeURIComponent(name)}`]: 404 });
  }
  await site.expect({ "/page": "PAGE.TSX" });
  const { text } = await site.request("/");
  assert.match(text, /plain\.txt/);
  assert.doesNotMatch(text, /shout|old\.txt/i);
});

Deno.test("routes and check know a plugin's kind, and start no plugin", async () => {
  await using site = await serveFiles(
    { "a.shout": "a", "a.shout~": "", "bad.shout": "bad" },
    SHOUT,
  );
  const routes = await command(site.root, ["routes", ...SHOUT.args]);
  assert.match(routes.stdout, /^ +\/a +shout +a\.shout$/m);
  assert.doesNotMatch(routes.stdout, /~|started/);
  const check = await command(site.root, ["check", ...SHOUT.args]);
  assert.match(check.stdout, /^fault +http\/bad\.shout: Error: too quiet\nChecked.*1 fault/);
  assert.equal(check.code, 1);
  const missing = await command(site.root, ["check", "--plugins=gone.ts"]);
  assert.match(missing.stdout, /^fault +gone\.ts: the plugin does not load.*\nChecked 1 site/);
});
