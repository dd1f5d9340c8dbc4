import assert from "node:assert/strict";
import { serveFiles } from "../support.ts";

Deno.test("a built-in error page has a paragraph only if it has advice", async () => {
  await using site = await serveFiles({
    "loop.link": "loop.link",
    "gone.mod.ts": `import { HttpError } from "dynserve";
      export function GET() { throw new HttpError(410, "Gone"); }`,
  });
  assert.match((await site.request("/loop")).text, /508.*<\/h1><p>[^<]+ loop\.<\/p>/);
  assert.match((await site.request("/gone")).text, /410<\/small> Gone<\/h1><\/html>/);
});
