import type { Comparison, Contest } from "./contests.ts";
import type { Sample } from "./loads.ts";
import { residentMemory } from "./processes.ts";

/** How one entrant did. */
export interface Side {
  /** In the round with the median ratio, so that the two rates give that ratio. */
  rate: number;
  p99: number;
  memory: number;
}

export interface Result extends Comparison {
  /** One for each round, in rising order. */
  ratios: number[];
  ours: Side;
  theirs: Side;
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b), middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

/**
 * Runs a contest, for an odd number of rounds. Only rates of the same round are compared, as the
 * machine's own speed swings.
 */
export async function play({ entrants, comparisons }: Contest, rounds: number): Promise<Result[]> {
  const names = Object.keys(entrants);
  const samples = new Map<string, Sample[]>(names.map((name) => [name, []]));
  for (const { load } of Object.values(entrants)) {
    await load.verify?.();
    if (rounds > 1) await load.run(2); // The compiler's warm-up.
  }
  for (let round = 0; round < rounds; round++) {
    for (const name of round % 2 ? names.toReversed() : names) {
      samples.get(name)!.push(await entrants[name].load.run(1));
    }
  }

  const sides = new Map<string, Omit<Side, "rate">>();
  for (const [name, { load, server }] of Object.entries(entrants)) {
    const taken = samples.get(name)!;
    const timed = taken[0].p99 === undefined ? [await load.run(1, true)] : taken;
    await load.verify?.();
    sides.set(name, {
      p99: median(timed.map(({ p99 }) => p99!)),
      memory: residentMemory(server.pid),
    });
  }
  return comparisons.map((comparison) => {
    const { of, to } = comparison;
    const pairs = samples.get(of)!.map(({ rate }, round) => [rate, samples.get(to)![round].rate])
      .sort(([a, b], [c, d]) => a / b - c / d);
    const [ourRate, theirRate] = pairs[(rounds - 1) / 2];
    return {
      ...comparison,
      ratios: pairs.map(([ours, theirs]) => ours / theirs),
      ours: { ...sides.get(of)!, rate: ourRate },
      theirs: { ...sides.get(to)!, rate: theirRate },
    };
  });
}
