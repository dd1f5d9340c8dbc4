import { randomInt } from "node:crypto";
import * as fc from "fast-check";
import { checkExpressions } from "./fuzz-expressions.ts";
import { checkGrowth } from "./fuzz-growth.ts";
import type { Target } from "./fuzz-inputs.ts";
import { TEXT_TARGETS } from "./fuzz-text.ts";
import { WIRE_TARGETS } from "./fuzz-wire.ts";

/** Feeds each parser made-up and damaged input. `FUZZ_SEED` repeats a run. */
export async function fuzz({ smoke }: { smoke: boolean }): Promise<string> {
  const seed = Number(Deno.env.get("FUZZ_SEED") || (smoke ? 1 : randomInt(2 ** 31)));
  if (!Number.isSafeInteger(seed)) throw new Error("FUZZ_SEED must be a whole number");
  console.error(`Fuzzing with FUZZ_SEED=${seed}`);
  const lines = [`Seed ${seed}.`, "", "| Parser | Inputs | Refused |", "| --- | --: | --: |"];
  for (const target of [...WIRE_TARGETS, ...TEXT_TARGETS]) {
    lines.push(await run(target, seed, smoke ? target.runs / 50 : target.runs));
  }
  if (!smoke) lines.push("", await checkGrowth(), await checkExpressions(seed));
  return lines.join("\n");
}

async function run({ name, property }: Target, seed: number, numRuns: number): Promise<string> {
  let refused = 0;
  try {
    await fc.assert(property(() => refused++), { seed, numRuns });
  } catch (cause) {
    throw new Error(`Fuzzing failed for ${name} with FUZZ_SEED=${seed}`, { cause });
  }
  // Inputs that are all good, or all bad, have not tried both sides of the parser.
  if (refused === 0 || refused === numRuns) {
    throw new Error(`${name}: ${refused} of ${numRuns} inputs were refused (FUZZ_SEED=${seed})`);
  }
  return `| ${name} | ${numRuns} | ${refused} |`;
}
