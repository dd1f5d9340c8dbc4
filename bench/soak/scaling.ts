import { Raw } from "../../tests/support/raw.ts";
import { startSite, THREE_PERMISSIONS, writeFiles } from "../../tests/support/site.ts";
import { type Case, CASES, filesFor, get } from "./scaling-cases.ts";

/** Ten times the input costs 10 times as much when linear, and 100 times when quadratic. */
const MOST_GROWTH = 25;
/** Memory that comes and goes whatever the input: compiled code, and the young heap's size. */
const SLACK: Cost = { first: 0, later: 0, held: 2e6, peak: 64e6 };
/** What follows the first round, counted in rounds of the usual size. */
const LATER_WORK = 30;

/** The server reports on itself, so that neither the client nor a busy machine counts. */
const USAGE = `
import { cpuUsage } from "node:process";
// The server reserves its ballast 250 ms after it starts. That must precede the first reading.
await new Promise((resolve) => setTimeout(resolve, 300));
export function GET(request) {
  const { user, system } = cpuUsage();
  if (request.url.endsWith("?collect")) gc();
  const { heapUsed, external } = Deno.memoryUsage();
  return Response.json({ cpu: user + system, held: heapUsed + external });
}`;

interface Cost {
  /** Microseconds of CPU time for the first round, and for a later one. */
  first: number;
  later: number;
  /** Bytes gained: on the heap after a collection, and in resident memory at its peak. */
  held: number;
  peak: number;
}

/** Checks that a real server's time and memory grow no faster than what it is given. */
export async function scaling({ smoke }: { smoke: boolean }): Promise<string> {
  using usual = makeRoot(1);
  if (smoke) {
    await using server = await start(usual.path);
    for (const { round, size } of CASES) await round(server.port, size);
    return `${CASES.length} kinds of input were answered rightly at their usual size.`;
  }
  using tenfold = makeRoot(10);
  const lines = [
    "| Input | Sizes | CPU, first round | CPU, later | Held, MB | Peak, MB |",
    "| --- | --- | --: | --: | --: | --: |",
  ];
  const faults: string[] = [];
  for (const one of CASES) {
    const both = async (): Promise<
      [Cost, Cost]
    > => [await measure(one, usual.path, 1), await measure(one, tenfold.path, 10)];
    let [small, large] = await both();
    // Even CPU time swings on a shared processor. Steep growth shows both times.
    if (excesses(small, large).length > 0) [small, large] = await both();
    faults.push(...excesses(small, large).map((key) => `${one.name} (${key})`));
    const times = (key: keyof Cost): string => `${(large[key] / small[key]).toFixed(1)} ×`;
    const sizes = (key: keyof Cost): string =>
      [small, large].map((cost) => (cost[key] / 1e6).toFixed(1)).join(", ");
    const cells = [times("first"), times("later"), sizes("held"), sizes("peak")];
    lines.push(`| ${one.name} | ${one.size}, ${one.size * 10} | ${cells.join(" | ")} |`);
  }
  if (faults.length === 0) return lines.join("\n");
  throw new Error(`Cost grows faster than the input: ${faults.join(", ")}\n${lines.join("\n")}`);
}

function excesses(small: Cost, large: Cost): string[] {
  return (Object.keys(SLACK) as (keyof Cost)[])
    .filter((key) => large[key] > Math.max(small[key], 0) * MOST_GROWTH + SLACK[key]);
}

function makeRoot(scale: number): Disposable & { path: string } {
  const path = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "dynserve-" }));
  writeFiles(path, { ...filesFor(scale), "http/main/usage.mod.js": USAGE });
  return { path, [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }) };
}

function start(root: string): ReturnType<typeof startSite> {
  // Files are checked again as the clock passes cacheTime, so a busy machine would mean more work.
  const args = ["--cacheTime=3600000"];
  return startSite({ root, args, permissions: [...THREE_PERMISSIONS, "--v8-flags=--expose-gc"] });
}

/** On a server of its own, so that no case inherits another's caches. */
async function measure({ round, size }: Case, root: string, scale: number): Promise<Cost> {
  await using server = await start(root);
  using client = await Raw.connect(server.port);
  const usage = async (query = ""): Promise<{ cpu: number; held: number }> =>
    JSON.parse((await client.ask(get(`/usage${query}`))).body);
  const peak = (): number => {
    const status = Deno.readTextFileSync(`/proc/${server.process.pid}/status`);
    return Number(/VmHWM:\s*(\d+)/.exec(status)![1]) * 1024;
  };
  const timeRound = async (): Promise<number> => {
    const { cpu } = await usage();
    await round(server.port, size * scale);
    return (await usage()).cpu - cpu;
  };
  const before = { ...await usage("?collect"), peak: peak() };
  const first = await timeRound();
  const held = (await usage("?collect")).held - before.held, gained = peak() - before.peak;
  // The same work in all at either size, so that compiling and collecting weigh alike.
  const rounds = LATER_WORK / scale;
  let later = 0;
  for (let i = 0; i < rounds; i++) later += await timeRound() / rounds;
  return { first, later, held, peak: gained };
}
