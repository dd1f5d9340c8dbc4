import assert from "node:assert/strict";
import { globSync } from "node:fs";
import { posix } from "node:path";
import { REPOSITORY } from "./support/site.ts";

/** The top level, from the bottom up. Each may import only what stands before it. */
const LAYERS = ["engine", "site", "mod.ts", "http-server.ts", "hosting", "cli", "main.ts"];

/** Each relative import of the source as [from, to], whether static, dynamic or of types alone. */
function sourceImports(): string[][] {
  const files = globSync(["*.ts", "{cli,engine,hosting,site}/**/*.ts"], { cwd: REPOSITORY });
  return files.flatMap((file) => {
    const code = Deno.readTextFileSync(`${REPOSITORY}/${file}`).replace(/^\s*\*.*/gm, "");
    return [...code.matchAll(/(?:from |import |import\()"(\.\.?\/[^"]+\.ts)"/g)]
      .map(([, path]) => [file, posix.join(posix.dirname(file), path)]);
  });
}

/** The loops that lead out of a folder and back into it, at any depth. */
function folderCycles(imports: string[][]): string[] {
  // An import is an edge between the two entries of the deepest folder that holds both ends.
  const edges = new Map<string, Set<string>>();
  for (const ends of imports) {
    const [from, to] = ends.map((path) => path.split("/"));
    const depth = from.findIndex((name, i) => name !== to[i]) + 1;
    const [a, b] = [from, to].map((names) => names.slice(0, depth).join("/"));
    edges.getOrInsert(a, new Set()).add(b);
  }
  return [...edges.keys()].filter((start) => !start.endsWith(".ts")).flatMap((start) => {
    const paths = new Map([[start, start]]);
    for (const [node, path] of paths) {
      for (const next of edges.get(node) ?? []) {
        if (next === start) return `${path} -> ${start}`;
        paths.getOrInsert(next, `${path} -> ${next}`);
      }
    }
    return [];
  });
}

Deno.test("the layers import downwards only", () => {
  const imports = sourceImports(), layerOf = (path: string) => LAYERS.indexOf(path.split("/")[0]);
  assert.ok(imports.length > 500, `Only ${imports.length} imports were found`);
  const upwards = imports.filter(([from, to]) => layerOf(to) < 0 || layerOf(to) > layerOf(from));
  assert.deepEqual(upwards, []);
});

Deno.test("imports run one way between folders, at every depth", () => {
  assert.deepEqual(folderCycles(sourceImports()), []);
});

Deno.test("a loop between folders is found, and one within a folder is let be", () => {
  assert.deepEqual(folderCycles([["a/x/1.ts", "a/2.ts"], ["a/2.ts", "a/x/deep/3.ts"]]), [
    "a/x -> a/2.ts -> a/x",
  ]);
  assert.deepEqual(folderCycles([["a/1.ts", "a/2.ts"], ["a/2.ts", "a/1.ts"]]), []);
});

Deno.test("each folder of tests mirrors one of the source", () => {
  const own = /^(?:support|releases|docs)(?:\/|$)/;
  const folders = new Set(
    globSync("**/*.test.ts", { cwd: `${REPOSITORY}/tests` }).map((path) => posix.dirname(path)),
  );
  const exists = (path: string) => globSync([path, `${path}.ts`], { cwd: REPOSITORY }).length > 0;
  assert.deepEqual(
    [...folders].filter((path) => path !== "." && !own.test(path) && !exists(path)),
    [],
  );
});
