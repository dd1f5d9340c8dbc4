import assert from "node:assert/strict";
import { deno, filesBelow, REPOSITORY } from "../support.ts";

Deno.test("the programs and site modules of fd33eef type-check", async () => {
  const here = import.meta.dirname!, written = /^(root\/|programs\/|library\.|http-client\.).*ts$/;
  const files = filesBelow(here).filter((name) => written.test(name));
  assert.ok(files.includes("library.test.ts") && files.includes("root/plugins/stamp.ts"));
  // As URLs, since Deno would take the brackets in a route's name for a pattern.
  const urls = files.map((name) => new URL(name, import.meta.url).href);
  const { code, stderr } = await deno(["check", "--quiet", ...urls], { cwd: REPOSITORY });
  assert.equal(code, 0, stderr);
});
