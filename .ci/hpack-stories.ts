// Decodes the header blocks of other HPACK encoders, and compares them with their listed headers.
// The stories are those of https://github.com/http2jp/hpack-test-case (MIT licence).
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { HpackDecoder } from "../engine/http2/codec/hpack/decoder.ts";

interface Story {
  cases: { wire: string; headers: Record<string, string>[] }[];
}

/** Gives the number of blocks. Those of one story share a table. */
function check(path: string): number {
  const { cases }: Story = JSON.parse(Deno.readTextFileSync(path)), decoder = new HpackDecoder();
  assert(cases.length > 0, "It has no cases");
  for (const { wire, headers } of cases) {
    const fields = decoder.decode(Buffer.from(wire, "hex"), Infinity);
    assert.deepEqual(
      fields.map((text) => Buffer.from(text, "latin1").toString()),
      headers.flatMap((header) => Object.entries(header).flat()),
    );
  }
  return cases.length;
}

if (Deno.args.length !== 1) throw new Error("Usage: hpack-stories.ts FOLDER");
const [folder] = Deno.args;
const stories = readdirSync(folder, { recursive: true, encoding: "utf8" })
  .filter((name) => /story_\d+\.json$/.test(name));
if (stories.length === 0) throw new Error(`There is no story_NN.json under ${folder}`);

let blocks = 0, failed = 0;
for (const name of stories.sort()) {
  try {
    blocks += check(join(folder, name));
  } catch (error) {
    failed++;
    console.error(`${name}: ${error}`);
  }
}
console.log(`${stories.length - failed} of ${stories.length} stories decode (${blocks} blocks)`);
Deno.exitCode = failed > 0 ? 1 : 0;
