// Writes dist/ for the npm package: the server as JavaScript with types, file for file, since
// Deno does not import TypeScript from node_modules. Its packages stay with Deno, under the same
// lock as in a checkout: were they taken from node_modules, sites could not import `npm:` ones.
import { cpSync, existsSync, globSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import config from "../deno.json" with { type: "json" };

const SOURCES = ["*.ts", "{cli,engine,hosting,site}/**/*.ts"];
const RELATIVE_SOURCE = /"(\.\.?\/[^"\n]+)\.ts"/g;
/** Deno starts each declaration file with the path of its source on this machine. */
const SOURCE_PATH = /^\/\/\/ <amd-module .*\n/m;
/** Within node_modules a package goes by its bare name, which the import map has too. */
const FULL_NAME = /(?<=from ")npm:([^"]+)@[\d.]+(?=")/g;
const PACKAGE_NAME = /(?:(?:from |import |import\(|resolve\()"|"(?=@))((?:@[\w-]+\/)?[\w.-]+)/g;

function deno(args: string[], cwd?: string): void {
  const { success, stderr } = new Deno.Command(Deno.execPath(), { args, cwd }).outputSync();
  if (!success) throw new Error(`deno ${args[0]} failed:\n${new TextDecoder().decode(stderr)}`);
}

function readBare(path: string): string {
  return Deno.readTextFileSync(path).replace(FULL_NAME, "$1");
}

/** Points a built file at its built neighbours. A name that is none of them is only text. */
function relink(path: string): void {
  const text = readBare(path).replace(SOURCE_PATH, "").replace(
    RELATIVE_SOURCE,
    (whole, stem) => existsSync(join(dirname(path), `${stem}.js`)) ? `"${stem}.js"` : whole,
  );
  Deno.writeTextFileSync(path, text);
}

/** The import map, less the packages that only tests name. */
function importsOf(sources: string[]): Record<string, string> {
  const text = sources.map(readBare).join("\n");
  const named = new Set(text.matchAll(PACKAGE_NAME).map(([, name]) => name));
  return Object.fromEntries(
    Object.entries(config.imports).filter(([name, target]) =>
      target.startsWith(".") || named.has(name)
    ),
  );
}

Deno.chdir(join(import.meta.dirname!, ".."));
rmSync("dist", { recursive: true, force: true });

const sources = globSync(SOURCES);
deno(["transpile", "--outdir=dist", ...sources]);
deno(["transpile", "--outdir=dist", "--declaration", "mod.ts", "engine/mod.ts"]);
for (const name of ["config.schema.json", "deno.lock"]) cpSync(name, join("dist", name));

const shipped = { imports: importsOf(sources), nodeModulesDir: "none" };
Deno.writeTextFileSync("dist/deno.json", JSON.stringify(shipped, null, 2) + "\n");
globSync("dist/**/*.{js,ts}").concat("dist/deno.json").forEach(relink);
// Drops from the lock what the map has lost.
deno(["install", "--lockfile-only", "--config=deno.json"], "dist");
