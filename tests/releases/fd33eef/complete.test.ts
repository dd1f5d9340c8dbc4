// Holds this folder to the lists in surface.ts, so that nothing the release offered goes untried.
import assert from "node:assert/strict";
import { join } from "node:path";
import { parse } from "jsonc-parser";
import { filesBelow, REPOSITORY } from "../support.ts";
import { COMMANDS, EXPORTS, FIELDS, KINDS, SETTINGS } from "./surface.ts";

const here = import.meta.dirname!, files = filesBelow(here);
const read = (name: string) => Deno.readTextFileSync(join(here, name));
const readAll = (pattern: RegExp) => files.filter((name) => pattern.test(name)).map(read);
const lacking = (wanted: string[], found: string[]) => wanted.filter((one) => !found.includes(one));

/** Each name in these objects, and each one level down as `outer.inner`. */
const fieldsOf = (objects: object[]) =>
  objects.flatMap(Object.entries).flatMap((
    [name, value],
  ) => [name, ...Object.keys(Object(value)).map((inner) => `${name}.${inner}`)]);

Deno.test("each setting and command is named by a test, before the colon of its title", () => {
  const tests = readAll(/\.test\.ts$/).join();
  const titles = tests.matchAll(/(?:Deno\.test\(|step\(|\],)\s*"([\w, -]+): /g);
  const named = [...titles].flatMap(([, names]) => names.split(", "));
  assert.deepEqual(lacking([...SETTINGS, ...COMMANDS], named), []);
});

Deno.test("each setting is given, as a flag or in a .env", () => {
  const text = readAll(/\.test\.ts$|dot-env$/).join("\n").replaceAll("DYNSERVE_", "");
  const plain = (name: string) => name.replaceAll("_", "").toLowerCase();
  const given = text.match(/(?<=["`]--)\w+|(?<=^|^export |utf16\(")\w+(?==)/gm)!;
  assert.deepEqual(lacking(SETTINGS.map(plain), given.map(plain)), []);
});

Deno.test("each field is in the root's config, and still in the schema", () => {
  const { $schema: _, ...sites } = parse(read("root/config.json.raw"));
  assert.deepEqual(lacking(FIELDS, fieldsOf(Object.values(sites))), []);
  const schema = Deno.readTextFileSync(join(REPOSITORY, "config.schema.json"));
  assert.deepEqual(FIELDS.filter((name) => !schema.includes(`"${name.split(".").at(-1)}"`)), []);
});

Deno.test("each kind of file is in the root, with each of its fields", () => {
  for (const [ending, fields] of Object.entries(KINDS)) {
    const found = files.filter((name) => name.startsWith("root/") && name.endsWith(ending));
    assert.ok(found.length > 0, ending);
    if (fields.length === 0) continue;
    assert.deepEqual(lacking(fields, fieldsOf(found.map((name) => parse(read(name))))), []);
  }
});

// The linter refuses an import that is not used, so to be imported is to be used.
Deno.test("each export is still there, and is imported by a program or a site module", async () => {
  const sources = readAll(/\.[jt]s$/).join("\n");
  const imported = (from: string) =>
    [...sources.matchAll(new RegExp(`import (?:type )?\\{([^}]+)\\} from "${from}"`, "g"))]
      .flatMap(([, names]) => names.match(/\w+/g)!);
  const used = {
    "mod.ts": [...imported("dynserve"), ...sources.match(/(?<=\bsite\.)[A-Z]\w+/g)!],
    "engine/mod.ts": imported("[./]+engine/mod.ts"),
  };
  for (const name of ["mod.ts", "engine/mod.ts"] as const) {
    const { values, types } = EXPORTS[name];
    assert.deepEqual(lacking(values, Object.keys(await import(`../../../${name}`))), []);
    assert.deepEqual(lacking([...values, ...types], used[name]), []);
  }
});
