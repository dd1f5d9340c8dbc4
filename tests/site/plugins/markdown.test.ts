import assert from "node:assert/strict";
import { join } from "node:path";
import { serveFiles } from "../support.ts";
import { REPOSITORY } from "../../support/site.ts";
import { withPlugins } from "./support.ts";

const EXAMPLE = join(REPOSITORY, "examples/markdown-plugin.ts");

Deno.test("the example serves Markdown as pages, in which nothing runs", async () => {
  await using site = await serveFiles({
    "index.md": "# Fish & *chips*\n\nSee the [guide][g].\n\n[g]: /guide",
    "guide.md": [
      "# </title><script>alert(1)</script>",
      "<img src=x onerror=alert(1)>",
      "[a](javascript:alert(1)) [b](JaVa&#115;cript:alert(1)) <javascript:alert(1)>",
      "[c](data:text/html,x) ![d](vbscript:x) [e][e]",
      "[e]: javascript:alert(1)",
    ].join("\n\n"),
  }, { args: [`--plugins=${EXAMPLE}`] });

  const home = await site.request("/");
  assert.equal(home.headers["content-type"], "text/html; charset=utf-8");
  assert.match(home.text, /<title>Fish &amp; chips<\/title>/);
  assert.match(home.text, /<h1>Fish &amp; <em>chips<\/em><\/h1>\n<p>See the <a href="\/guide">/);
  const { text } = await site.request("/guide");
  assert.match(text, /&lt;img src=x/);
  assert.doesNotMatch(text, /<(?:script|img|a)\b/i);
});

Deno.test("a copy of the example works in another root", async () => {
  const copy = withPlugins({ "markdown.ts": Deno.readTextFileSync(EXAMPLE) });
  await using site = await serveFiles({ "notes.markdown": "*plain*" }, copy);
  assert.match((await site.request("/notes")).text, /<title>notes<[^]*<em>plain</);
});
