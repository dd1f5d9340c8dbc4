import assert from "node:assert/strict";
import { DEFAULT_LIMITS, type Limits } from "../../engine/core/limits.ts";
import { CARRIERS } from "../../tests/engine/websocket/support.ts";
import { sleep, until } from "../../tests/support/wait.ts";
import { bodyOf, Client } from "./client.ts";
import { same, SMALL } from "./content.ts";
import { type Excess, FILES, SIZES, TIMES } from "./excesses.ts";
import { conclude, messageOf, table } from "./report.ts";
import { type Server, startServer } from "./server.ts";
import {
  CROWD,
  crowd,
  download,
  downloadHttp2,
  downloadNarrowly,
  type Transfer,
  upload,
} from "./slow.ts";

/** The longest that a refusal or an ordinary answer may take. A smoke run does not judge it. */
const QUICK = 3000;
const SHORT = { headTimeout: 2000, stallTimeout: 2000, idleTimeout: 2000, handlerTimeout: 2000 };

/** Bytes a second at the default `stallTimeout`, and whether that pace must survive. */
const PACES: [name: string, transfer: Transfer, rate: number, required: boolean][] = [
  ["Upload, HTTP/1.1", upload, 10, true],
  ["Download, HTTP/2", downloadHttp2, 100, true],
  ...[250, 500, 1000, 2000].map((rate): typeof PACES[0] => [
    "Download, HTTP/1.1, small buffers",
    downloadNarrowly,
    rate,
    rate === 1000,
  ]),
  ...[2, 4, 8, 16, 24, 32, 64, 128].map((rate): typeof PACES[0] => [
    "Download, HTTP/1.1, 4 MiB buffer",
    download,
    rate * 1000,
    rate === 128,
  ]),
];

const ms = (time: number): string => `${Math.round(time)} ms`;

/** Has an ordinary client ask, on a new connection each time, until `work` is done and after. */
async function bystander(port: number, work: Promise<unknown>): Promise<number> {
  let slowest = 0, done = false;
  const over = work.then(() => done = true, () => done = true);
  for (let turn = 0, last = false; !last; turn++) {
    last = done;
    const start = performance.now();
    using client = new Client(port, CARRIERS[turn % CARRIERS.length]);
    same(bodyOf(await client.ask("/small.bin")), SMALL);
    slowest = Math.max(slowest, performance.now() - start);
    await Promise.race([sleep(100), over]);
  }
  return slowest;
}

class Trials {
  readonly faults: string[] = [];
  readonly rows = [["Exceeded", "Answer", "After", "Slowest ordinary request"]];

  constructor(readonly smoke: boolean) {}

  /** `due` is when the answer should come, if that is known. */
  async exceed(server: Server, excess: Excess, due?: number): Promise<void> {
    const row = [excess.name, "FAILED", "", ""], start = performance.now();
    const known = server.log().length;
    this.rows.push(row);
    try {
      const work = excess.run(server).then((answer) => ({ answer, at: performance.now() }));
      const [{ answer, at }, slowest] = await Promise.all([work, bystander(server.port, work)]);
      row.splice(1, 3, answer, ms(at - start), ms(slowest));
      assert.equal(answer, excess.answer);
      assert(at - start >= (due ?? 0), "It was refused too early");
      assert(this.smoke || at - start < (due ?? Infinity) + QUICK, "The refusal was late");
      assert(this.smoke || slowest < QUICK, "An ordinary client had to wait");
      const { logged } = excess;
      if (!logged) return;
      const lines = (): string[] => server.log().slice(known).filter((line) => logged.test(line));
      await until(() => lines().length, () => `${logged} in ${server.log().slice(known)}`, 5000);
      assert(
        excess.after || server.log().length === known + 1,
        `Logged: ${server.log().slice(known)}`,
      );
    } catch (error) {
      this.faults.push(`${excess.name}: ${messageOf(error)}`);
    }
  }

  /** Runs steady transfers for well over `stallTimeout`. A shorter one speeds them up in step. */
  async paces({ port }: Server, stallTimeout: number): Promise<string> {
    const scale = DEFAULT_LIMITS.stallTimeout / stallTimeout, duration = 2.5 * stallTimeout;
    const rows = await Promise.all(PACES.map(async ([name, transfer, rate, required]) => {
      const what = `${name} at ${rate * scale} B/s`;
      const whole = await transfer(port, rate * scale, duration).catch((error) => {
        this.faults.push(`${what}: ${messageOf(error)}`);
      });
      if (required && whole === false) this.faults.push(`${what} was cut`);
      return [name, rate * scale, whole ? "Survives" : "Cut", required ? "Yes" : "No"];
    }));
    return table([
      [`Steady for ${duration / 1000} s`, "Bytes a second", "Result", "Must survive"],
      ...rows,
    ]);
  }
}

/** Goes past each limit while an ordinary client is served, and finds how slow a client may be. */
export async function limits({ smoke }: { smoke: boolean }): Promise<string> {
  const trials = new Trials(smoke),
    times: Required<Limits> = { ...DEFAULT_LIMITS, ...smoke && SHORT };
  await using server = await startServer(FILES);
  for (const excess of SIZES) await trials.exceed(server, excess, 0);
  await trials.exceed(server, {
    name: `${CROWD} slow clients`,
    answer: smoke ? "200" : "200 or 408",
    run: () => crowd(server, smoke ? undefined : times.headTimeout + QUICK),
  });

  const flags = Object.entries(smoke ? SHORT : {}).map(([name, time]) => `--${name}=${time}`);
  await using timed = await startServer(FILES, flags);
  // These only wait, so they do it side by side.
  const [paces] = await Promise.all([
    trials.paces(timed, times.stallTimeout),
    ...TIMES.map((excess) => trials.exceed(timed, excess, times[excess.after!])),
  ]);
  return conclude(
    [table(trials.rows), paces, server.peak()],
    [...server.faults(), ...timed.faults(), ...trials.faults],
  );
}
