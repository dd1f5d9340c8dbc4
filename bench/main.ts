// deno task bench [--smoke] [--write] [--rounds=N] [--against=CHECKOUT] [CONTEST...]
// See docs/performance.md.
import { basename, join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { REPOSITORY } from "../tests/support/site.ts";
import { chart } from "./chart.ts";
import { CONTESTS, sideBySide, type Stage } from "./contests.ts";
import { createFixture, type Scale } from "./fixture.ts";
import { footprint } from "./footprint.ts";
import { costTable, ratioTable, setting } from "./report.ts";
import { play, type Result } from "./rounds.ts";

const FULL: Scale = {
  largeFile: 100 * 2 ** 20,
  hosts: 1000,
  filesPerHost: 100,
  connections: 10_000,
};
const SMOKE: Scale = { largeFile: 4 * 2 ** 20, hosts: 10, filesPerHost: 10, connections: 200 };
const PARTS = [...Object.keys(CONTESTS), "footprint"];

const { values: { smoke, write, against, ...given }, positionals } = parseArgs({
  args: Deno.args,
  allowPositionals: true,
  options: {
    against: { type: "string" },
    smoke: { type: "boolean" },
    write: { type: "boolean" },
    rounds: { type: "string" },
  },
});
const scale = smoke ? SMOKE : FULL, rounds = Number(given.rounds ?? (smoke ? 1 : 7));
const parts = positionals.length > 0 ? positionals : PARTS;
if (parts.some((part) => !PARTS.includes(part))) refuse(`The parts are ${PARTS.join(", ")}`);
if (rounds % 2 !== 1) refuse("--rounds takes an odd number, so that one round is the median");
if (write && (smoke || against || rounds < 7 || parts !== PARTS)) {
  refuse("--write needs a whole run");
}
const about = await setting().catch((error) =>
  refuse(`This needs nginx, caddy, wrk, nghttp2-client, node and taskset: ${error.message}`)
);

const scratch = Deno.makeTempDirSync({ prefix: "dynserve-bench-" });
try {
  const fixture = createFixture(join(scratch, "ours"), scale, REPOSITORY);
  const other = against && createFixture(join(scratch, "other"), scale, resolve(against));
  const results: Result[] = [];
  for (const name of parts.filter((part) => part in CONTESTS)) {
    console.error(`Running ${name}`);
    await using servers = new AsyncDisposableStack();
    const use: Stage["use"] = async (server) => servers.use(await server);
    let contest = await CONTESTS[name]({ fixture, scale, use });
    if (other) {
      const theirs = await CONTESTS[name]({ fixture: other, scale, use });
      contest = sideBySide(contest, theirs, basename(other.checkout));
    }
    results.push(...await play(contest, rounds));
  }
  const costs = parts.includes("footprint") ? await footprint(fixture, scale, rounds) : [];
  if (other && parts.includes("footprint")) {
    for (const cost of await footprint(other, scale, rounds)) {
      costs.push({ ...cost, what: `${cost.what}, ${basename(other.checkout)}` });
    }
  }
  const tables = [results.length && ratioTable(results), costs.length && costTable(costs), about];
  const text = tables.filter((table) => table).join("\n");
  console.log(text);
  if (write) publish(text, chart(results));
} finally {
  Deno.removeSync(scratch, { recursive: true });
}

function refuse(message: string): never {
  console.error(message);
  Deno.exit(1);
}

/** Replaces the figures and the chart of the manual. */
function publish(text: string, picture: string): void {
  const page = join(REPOSITORY, "docs/performance.md");
  const figures = /(?<=<!-- figures -->\n)[^]*(?=<!-- end of figures -->)/;
  Deno.writeTextFileSync(page, Deno.readTextFileSync(page).replace(figures, () => `\n${text}\n`));
  Deno.writeTextFileSync(join(REPOSITORY, "docs/performance.svg"), picture);
}
