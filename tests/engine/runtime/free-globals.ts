import { globSync } from "node:fs";
import * as captured from "../../../engine/runtime/globals.ts";
import { resolveNames } from "../../../site/code/analysis/scopes.ts";
import { parseModule } from "../../../site/code/analysis/syntax.ts";
import { REPOSITORY } from "../../support/site.ts";

/** The files that run beside handlers, each with the replaceable globals that it fails to import. */
export function freeGlobals(): [file: string, names: string[]][] {
  const files = globSync(["http-server.ts", "{engine,hosting,site}/**/*.ts"], { cwd: REPOSITORY });
  return files.flatMap((file) => {
    const { free } = resolveNames(parseModule(Deno.readTextFileSync(REPOSITORY + file), file));
    const names = Object.keys(captured).filter((name) => free.has(name));
    return names.length > 0 ? [[file, names]] : [];
  });
}
