import { answering, counting, serveFiles, showing } from "./support.ts";

const holding = (value: string) => `exports.value = "${value}";`;
const passing = (path: string) => `exports.value = require("${path}").value;`;

Deno.test("CommonJS files, and those that they require, are reloaded", async () => {
  await using site = await serveFiles({
    "plain.mod.ts": showing("./plain.cjs"),
    "plain.cjs": holding("1"),
    "kept.mod.ts": counting("./kept.cjs"),
    "kept.cjs": holding("kept"),
    "first.mod.ts": showing("./first.cjs"),
    "first.cjs": passing("./shared.cjs"),
    "second.mod.ts": showing("./second.cjs"),
    "second.cjs": passing("./shared.cjs"),
    "shared.cjs": passing("./data.json"),
    "data.json": `{ "value": "1" }`,
    "typed.mod.ts": showing("./old/lib.js"),
    "old/package.json": `{ "type": "commonjs" }`,
    "old/lib.js": holding("1"),
    "made.mod.ts": `import { createRequire } from "node:module";
      const require = createRequire(import.meta.url); ${answering(`require("./made.cjs").value`)}`,
    "made.cjs": holding("1"),
    "page.dyn.txt": `\${(await import("./plain.cjs")).value}`,
  });
  const paths = ["/plain", "/first", "/second", "/typed", "/made", "/page.txt"];
  await site.expect({ ...Object.fromEntries(paths.map((path) => [path, "1"])), "/kept": "kept 1" });
  for (const value of ["22", "333"]) {
    site.save({
      "plain.cjs": holding(value),
      "data.json": JSON.stringify({ value }),
      "old/lib.js": holding(value),
      "made.cjs": holding(value),
    });
    for (const path of paths) await site.becomes(path, value);
  }

  // A new version of a file still follows what it requires.
  site.save({ "first.cjs": `${passing("./shared.cjs")} exports.value += "!";` });
  await site.becomes("/first", "333!");
  site.save({ "shared.cjs": "exports.value = (" });
  await site.becomes("/first", 500);
  site.save({ "shared.cjs": holding("4") });
  await site.becomes("/first", "4!");
  await site.expect({ "/second": "4", "/kept": "kept 2" });
});
