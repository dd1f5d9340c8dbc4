import { delimiter, join } from "node:path";

function findProgram(name: string): string | undefined {
  const folders = (Deno.env.get("PATH") ?? "").split(delimiter).filter(Boolean);
  return folders.map((folder) => join(folder, name)).find((path) => {
    try {
      const { isFile, mode } = Deno.statSync(path);
      return isFile && (mode === null || (mode & 0o111) !== 0);
    } catch {
      return false;
    }
  });
}

/** The full path of a program on PATH. Throws when there is none. */
export function programPath(name: string): string {
  const path = findProgram(name);
  if (!path) throw new Error(`Cannot find "${name}" on PATH; .ci/run lists what to install`);
  return path;
}

/**
 * `Deno.test` for a test that runs other programs. When one is missing the test is skipped, under
 * a name that says which; with `CI` set it fails instead.
 */
export function testWith(programs: string[], name: string, fn: Deno.TestDefinition["fn"]): void {
  const missing = programs.filter((program) => !findProgram(program));
  Deno.test({
    name: missing.length ? `${name} (needs ${missing.join(", ")})` : name,
    ignore: missing.length > 0 && !Deno.env.get("CI"),
    fn(context) {
      programs.forEach(programPath);
      return fn(context);
    },
  });
}
