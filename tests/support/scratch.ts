import { join } from "node:path";
import { type Files, writeFiles } from "./site.ts";

/** A temporary folder holding `files`, removed when disposed of. */
export function scratch(files: Files = {}) {
  const root = Deno.makeTempDirSync();
  writeFiles(root, files);
  return {
    root,
    path: (name: string) => join(root, name),
    [Symbol.dispose]: () => Deno.removeSync(root, { recursive: true }),
  };
}
