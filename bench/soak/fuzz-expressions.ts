import { globSync } from "node:fs";
import { join } from "node:path";
import { tokenizer, tokTypes } from "acorn";
import * as fc from "fast-check";
import { REPOSITORY } from "../../tests/support/site.ts";
import { growsTooFast } from "./fuzz-growth.ts";

/** Files whose expressions meet only what a site's owner wrote. */
const EXCUSED = ["site/config/expression.ts", "site/kinds/proxy/upstream.ts"];

/** Lengths to try, in order, so that a steep expression is caught before it hangs the run. */
const LENGTHS = [20, 200, 4000];
/** Milliseconds for one match, below which no closer look is needed. */
const SUSPECT = 1;

/** Stretches what each regular expression in the server matches, and looks for steep growth. */
export async function checkExpressions(seed: number): Promise<string> {
  const files = globSync("{engine,site,hosting}/**/*.ts", { cwd: REPOSITORY }).sort();
  const faults: string[] = [];
  let count = 0;
  for (const file of files.filter((file) => !EXCUSED.includes(file))) {
    for (const expression of expressionsIn(Deno.readTextFileSync(join(REPOSITORY, file)))) {
      const input = await slowInput(expression, seed);
      if (input) faults.push(`${file}: ${expression} on ${input}`);
      count++;
    }
  }
  if (faults.length > 0) throw new Error(`Slower than linear:\n${faults.join("\n")}`);
  return `${count} regular expressions that repeat match in linear time.`;
}

function* expressionsIn(source: string): Generator<RegExp> {
  // TypeScript's `value! / 2` would be read as the start of an expression.
  for (const token of tokenizer(source.replaceAll("! / ", " / "), { ecmaVersion: "latest" })) {
    if (token.type !== tokTypes.regexp) continue;
    const { value } = (token as unknown as { value: { value: RegExp } }).value;
    if (/[*+]|,\}/.test(value.source)) yield value;
  }
}

async function slowInput(expression: RegExp, seed: number): Promise<string | undefined> {
  const tried = new Set<string>();
  for (const sample of await samplesOf(expression, seed)) {
    for (let at = 0; at <= sample.length; at++) {
      const start = sample.slice(0, at);
      const stretches = [
        ...[1, 2, 3].map((size) => [start, sample.slice(at, at + size)]),
        [start, " "],
        ["", sample.slice(0, at + 1)],
        [`x${start}`, sample[at]],
      ];
      for (const [before, unit] of stretches) {
        if (!unit || tried.size === tried.add(`${before}\0${unit}`).size) continue;
        for (const after of ["\0", "x\n\n!"]) {
          const work = (length: number): unknown =>
            (before + unit.repeat(Math.ceil(length / unit.length)) + after).match(expression);
          if (await isSteep(work)) return JSON.stringify({ before, repeated: unit, after });
        }
      }
    }
  }
}

async function isSteep(work: (length: number) => unknown): Promise<boolean> {
  for (const length of LENGTHS) {
    const began = performance.now();
    work(length);
    if (performance.now() - began > SUSPECT && await growsTooFast(work, length)) return true;
  }
  return false;
}

/** Text that the expression nearly matches: its own characters, and samples of a plainer form. */
async function samplesOf({ source }: RegExp, seed: number): Promise<string[]> {
  const plain = source.replace(/\(\?<?[=!](?:\\.|[^()\\]|\([^()]*\))*\)|\\[b1-9]/g, "")
    .replaceAll("[^]", ".").replace(/([*+?])\?/g, "$1");
  const own = [source.replace(/\\s/g, " ").replace(/\\d/g, "1").replace(/[\\^]|\(\?:/g, "")];
  const matches = fc.stringMatching(new RegExp(`^(?:${plain})$`), { size: "xsmall" });
  return [...await fc.sample(matches, { seed, numRuns: 8 }), ...own];
}
