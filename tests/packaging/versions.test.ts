import assert from "node:assert/strict";
import { join } from "node:path";
import { VERSION } from "../../cli/help.ts";
import { PACKAGES } from "../../site/packages/import-map.ts";
import { REPOSITORY } from "../support/site.ts";

const read = (name: string) => Deno.readTextFileSync(join(REPOSITORY, name));
const manifest = JSON.parse(read("package.json"));

Deno.test("the package has the version that the command prints", () => {
  assert.equal(manifest.version, VERSION);
});

Deno.test("the package, its build, the image and CI use one Deno", () => {
  const { deno } = manifest.optionalDependencies;
  assert.equal(/^FROM denoland\/deno:(\S+)/m.exec(read("Dockerfile"))?.[1], deno);
  for (const name of ["package.json", ".ci/run"]) {
    const series = new Set(read(name).match(/(?<=deno@)[\d.]+/g));
    assert.deepEqual([...series], [deno.replace(/\.\d+$/, "")], name);
  }
});

Deno.test("package.json names nothing that Deno would fetch into a checkout", () => {
  assert.deepEqual({ ...manifest.dependencies, ...manifest.devDependencies }, {});
});

Deno.test("the engine, the import map and the package name one mime", () => {
  const wanted = `npm:mime@${manifest.optionalDependencies.mime}`;
  assert.equal(PACKAGES.get("mime"), wanted);
  assert.equal(/import mime from "(.*)"/.exec(read("engine/files/types.ts"))?.[1], wanted);
});
