import assert from "node:assert/strict";
import { sleep } from "../../tests/support/wait.ts";
import { bodyOf, connectAll } from "./client.ts";
import { below, LARGE, same } from "./content.ts";
import { editedFiles } from "./edits.ts";
import { JOBS, lastingEcho, type Scene, siteFiles } from "./jobs.ts";
import { level, type Reading } from "./level.ts";
import { conclude, messageOf, table } from "./report.ts";
import { type Server, startServer } from "./server.ts";
import { Upstream } from "./upstream.ts";

/** Requests in flight on each protocol. */
const LANES = 3;
const EDIT_EVERY = 500, RESTART_EVERY = 5000, LONGEST_ROUND = 30_000;
const MIX = Object.entries(JOBS).flatMap(([name, [share]]) => Array<string>(share).fill(name));
const LASTING = "WebSocket, open throughout";
/** What outages of the upstream and cancelled uploads leave in the log. */
const EXPECTED = / \/api\/\d+\/\d+: .*upstream|: 400 The request ends within its body$/i;

/** Runs jobs, and keeps their counts and faults. */
class Tally {
  readonly faults: string[] = [];
  readonly #counts = new Map([...Object.keys(JOBS), LASTING].map((name) => [name, [0, 0, 0, 0]]));

  constructor(readonly scenes: Scene[]) {}

  async attempt(what: string, run: () => Promise<unknown>): Promise<void> {
    await run().catch((error) => this.faults.push(`${what}: ${messageOf(error)}`));
  }

  job(name: string, scene: Scene): Promise<void> {
    this.#counts.get(name)![this.scenes.indexOf(scene)]++;
    const run = name === LASTING ? lastingEcho : JOBS[name][1];
    return this.attempt(`${name}, ${scene.client.carrier.name}`, () => run(scene));
  }

  table(): string {
    const head = ["Jobs", ...this.scenes.map(({ client }) => client.carrier.name)];
    return table([head, ...[...this.#counts].map(([name, counts]) => [name, ...counts])]);
  }
}

/** Takes the upstream down, and checks that the proxy both says so and recovers. */
async function outage({ client, upstream }: Scene): Promise<void> {
  await upstream.restart(async () => assert.equal((await client.ask("/api/0/9")).status, 502));
  same(bodyOf(await client.ask("/api/0/9")), LARGE.subarray(0, 9));
}

async function round(server: Server, tally: Tally, duration: number): Promise<void> {
  const end = performance.now() + duration, { scenes } = tally, [first] = scenes;
  async function repeat(pause: number, step: () => unknown): Promise<void> {
    do {
      if (pause > 0) await sleep(Math.min(pause, duration / 2, end - performance.now()));
      await step();
    } while (performance.now() < end && tally.faults.length === 0);
  }
  const lane = (scene: Scene): Promise<void> =>
    repeat(0, () => tally.job(MIX[below(MIX.length)], scene));
  await Promise.all([
    ...scenes.flatMap((scene) => Array.from({ length: LANES }, () => lane(scene))),
    ...scenes.map((scene) => repeat(50, () => tally.job(LASTING, scene))),
    repeat(EDIT_EVERY, () => first.edited.forEach((file) => file.save(server))),
    repeat(RESTART_EVERY, () => tally.attempt("Upstream restart", () => outage(first))),
  ]);
}

/** Brings the server to the same state after every round, with only the lasting connections. */
async function settle(server: Server, scenes: Scene[]): Promise<void> {
  const [first] = scenes;
  for (const file of first.edited) await file.live(first.client);
  // This empties the proxy's pool, whose size varies.
  await outage(first);
  for (const { client } of scenes) client.rest();
  for (let before = -1, now; (now = server.descriptors()) !== before; before = now) {
    await sleep(100);
  }
}

/** Mixed traffic on every protocol, in rounds, with a reading of the server after each. */
export async function traffic({ minutes }: { minutes: number }): Promise<string> {
  await using stack = new AsyncDisposableStack();
  const upstream = stack.use(new Upstream());
  await upstream.start();
  const files = editedFiles(), edited = Object.values(files), scenes: Scene[] = [];
  const first = Object.fromEntries(edited.map((file) => [`http/${file.name}`, file.content]));
  const server = stack.use(await startServer({ ...siteFiles(upstream.port), ...first }));
  let excused = 0;
  for (const client of connectAll(server.port, stack)) {
    const lasting = stack.adopt(await client.websocket("/echo"), (peer) => peer.dispose());
    scenes.push({ client, lasting, upstream, edited, excuse: () => excused++ });
  }

  const tally = new Tally(scenes), readings: Reading[] = [], duration = minutes * 60_000;
  // Every job runs on every protocol, however short the run.
  await Promise.all(scenes.map(async (scene) => {
    for (const name of Object.keys(JOBS)) await tally.job(name, scene);
  }));
  const rounds = 4 * Math.max(2, Math.ceil(duration / LONGEST_ROUND / 4));
  while (readings.length < rounds && tally.faults.length === 0) {
    await round(server, tally, duration / rounds);
    await tally.attempt("Between rounds", async () => {
      await settle(server, scenes);
      readings.push({ ...await server.sample(), reloads: files.module.loads });
    });
  }

  const levels = readings.length === rounds ? level(readings, minutes >= 5) : undefined;
  const logged = server.log().filter((line) => !EXPECTED.test(line)).map((line) =>
    `Logged: ${line}`
  );
  const summary = `${readings.length} rounds of ${(duration / rounds / 1000).toFixed(1)} s, with ` +
    `${files.module.saved} saves of each edited file and ${upstream.epoch / 2} upstream ` +
    `restarts, which broke ${excused} proxied requests. ${server.peak()}`;
  return conclude(
    [summary, tally.table(), levels?.report ?? "The run stopped at its first fault."],
    [...server.faults(), ...tally.faults, ...logged, ...levels?.faults ?? []],
  );
}
