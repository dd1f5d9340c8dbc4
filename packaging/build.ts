// Writes dist/ for the npm package: the server as JavaScript with types, file for file, since
// Deno does not import TypeScript from node_modules. Its packages stay with Deno, under the same
// lock as in a checkout: were they taken from node_modules, sites could not import `npm:` ones.
import { cpSync, existsSync, globSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import config from "../deno.json" with { type: "json" };

const SOURCES = ["*.ts", "{cli,engine,hosting,site}/**/*.ts"];
const PINNED = ["--lock=deno.lock", "--frozen"];
const RELATIVE_SOURCE = /"(\.\.?\/[^"\n]+)\.ts"/g;
/** Deno starts each declaration file with the path of its source on this machine. */
const SOURCE_PATH = /^\/\/\/ <amd-module .*\n/m;
/** Within node_modules a package goes by its bare name, which the import map has too. */
const FULL_NAME = /(?<=from ")npm:([^"]+)@[\d.]+(?=")/g;

function deno(args: string[]): void {
  const { success, stderr } = new Deno.Command(Deno.execPath(), { args }).outputSync();
  if (!success) throw new Error(`deno ${args[0]} failed:\n${new TextDecoder().decode(stderr)}`);
}

function readBare(path: string): string {
  return Deno.readTextFileSync(path).replace(FULL_NAME, "$1");
}

/** Changes relative `.ts` paths to `.js`. A path with no such built file is not an import. */
function relink(path: string): void {
  const text = readBare(path).replace(SOURCE_PATH, "").replace(
    RELATIVE_SOURCE,
    (whole, stem) => existsSync(join(dirname(path), `${stem}.js`)) ? `"${stem}.js"` : whole,
  );
  Deno.writeTextFileSync(path, text);
}

Deno.chdir(join(import.meta.dirname!, ".."));
rmSync("dist", { recursive: true, force: true });

const sources = globSync(SOURCES);
deno(["transpile", ...PINNED, "--outdir=dist", ...sources]);
deno(["transpile", ...PINNED, "--outdir=dist", "--declaration", "mod.ts", "engine/mod.ts"]);
for (const name of ["config.schema.json", "deno.lock", config.importMap]) {
  cpSync(name, join("dist", name));
}

const { importMap, lock, nodeModulesDir } = config;
const shipped = { importMap, lock, nodeModulesDir };
Deno.writeTextFileSync("dist/deno.json", JSON.stringify(shipped, null, 2) + "\n");
globSync("dist/**/*.{js,ts}").concat(join("dist", importMap)).forEach(relink);
