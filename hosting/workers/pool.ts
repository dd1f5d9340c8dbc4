import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../engine/util/text.ts";
import { settlesWithin } from "../../engine/util/time.ts";
import { merge, type MetricsSnapshot } from "../admin/metrics.ts";
import { StartFault } from "../fault.ts";
import { LastGood } from "../last-good.ts";
import type { Logs } from "../log/logs.ts";
import { usesProcesses } from "./isolation.ts";
import { LogDeduplicator } from "./log-deduplicator.ts";
import { spawnProcess, spawnThread } from "./spawn.ts";
import { type PoolContext, SupervisedWorker } from "./supervised.ts";
import { DISPOSE_TIMEOUT_MS, type ServingInfo, type WorkerGroup } from "./worker.ts";

/** A worker that keeps failing is restarted after a delay that doubles each time. */
const FIRST_RESTART_DELAY_MS = 250, MAX_RESTART_DELAY_MS = 30_000;
/** A worker that fails after running this long is restarted without a delay. */
const STABLE_UPTIME_MS = 5000;
/** While no worker serves, connections wait unanswered, so the delay is at most this. */
const MAX_OUTAGE_DELAY_MS = 1000;
/** With no worker serving, the server exits once starts have failed this often or for this long. */
const MAX_OUTAGE_STARTS = 3, MAX_OUTAGE_MS = 10_000;
/** A stuck thread cannot be killed and keeps a core busy, so at this many the server exits. */
const MAX_STUCK_THREADS = 8;
/** How long `/metrics` waits for a busy worker before it uses the counts that it last reported. */
const METRICS_TIMEOUT_MS = 250;
/** Added to a worker's own stop timeouts, so that its last messages can still arrive. */
const STOP_MARGIN_MS = 1000;

/**
 * The supervisor: keeps a fixed number of workers serving, and replaces any that ends or is stuck.
 *
 * It is running from `start` until `stop`, and starts no worker after that. Each index has at most
 * one worker that takes new connections. A stuck thread stays in `#workers`, beside its
 * replacement, until it really ends. Every worker's counts are in `#workers` or in `#endedCounts`,
 * so the metrics never go down. When none serves and none can start, `failed` rejects.
 */
export class WorkerPool implements WorkerGroup {
  serving!: ServingInfo;
  readonly #failed = Promise.withResolvers<never>();
  readonly failed = this.#failed.promise;
  readonly #context: PoolContext;
  readonly #logs: Logs;
  readonly #deduplicator = new LogDeduplicator();
  readonly #workers = new Set<SupervisedWorker>();
  /** Stuck threads that have been replaced, but have not ended yet. */
  readonly #stuck = new Set<SupervisedWorker>();
  /** The counts of the workers that have ended. */
  #endedCounts: MetricsSnapshot = [];
  #stopping = false;

  private constructor(context: PoolContext, logs: Logs) {
    this.#context = context;
    this.#logs = logs;
  }

  /** Resolves once every worker is serving. If one cannot start, ends the others and throws. */
  static async start(
    size: number,
    context: Pick<PoolContext, "main" | "settings" | "listeners">,
    logs: Logs,
  ): Promise<WorkerPool> {
    const pool = new WorkerPool({
      ...context,
      spawnWorker: usesProcesses() ? spawnProcess : spawnThread,
      lastGood: new LastGood(),
      hasStarted: false,
    }, logs);
    try {
      // One starts alone first, or each would make its own local certificate and database.
      const first = await pool.#start(0);
      const rest = await Promise.all(
        Array.from({ length: size - 1 }, (_, i) => pool.#start(i + 1)),
      );
      pool.#context.hasStarted = true;
      [first, ...rest].forEach((worker, index) => pool.#supervise(worker, index));
      return pool;
    } catch (error) {
      for (const worker of pool.#workers) worker.end();
      throw error;
    }
  }

  healthy(): boolean {
    return this.#workers.values().some(({ state }) => state === "serving");
  }

  async snapshot(): Promise<MetricsSnapshot> {
    await settlesWithin(
      METRICS_TIMEOUT_MS,
      Promise.all([...this.#workers].map((worker) => worker.ping())),
    );
    return merge([this.#endedCounts, ...[...this.#workers].map(({ counts }) => counts)]);
  }

  async stop(): Promise<void> {
    this.#stopping = true;
    const awaited = [...this.#workers.difference(this.#stuck)];
    for (const worker of awaited) worker.stop();
    const time = this.#context.settings.stopTimeout + DISPOSE_TIMEOUT_MS + STOP_MARGIN_MS;
    const ends = awaited.map(async ({ ended }) => {
      const cause = await ended;
      if (cause) this.#logs.log.warn(`A worker did not stop in order: ${cause}`);
    });
    await settlesWithin(time, Promise.all(ends));
    for (const worker of this.#workers) worker.end("it is past the deadline");
  }

  async #start(index: number): Promise<SupervisedWorker> {
    const worker: SupervisedWorker = new SupervisedWorker(
      this.#context,
      index,
      ([kind, line, dedupKey]) => {
        const isNew = !dedupKey ||
          (worker.state === "starting"
            ? this.#deduplicator.isNewAtStart(dedupKey)
            : this.#deduplicator.isNew(dedupKey, worker));
        if (isNew) this.#logs.write(kind, line);
      },
    );
    this.#workers.add(worker);
    worker.ended.then(() => {
      this.#endedCounts = merge([this.#endedCounts, worker.counts]);
      this.#workers.delete(worker);
      this.#stuck.delete(worker);
    });
    const serving = await worker.ready;
    if (!serving) throw new StartFault(await worker.lost);
    this.serving ??= serving;
    return worker;
  }

  /** Restarts the worker with this index whenever it is lost, until the pool stops. */
  async #supervise(first: SupervisedWorker, index: number): Promise<void> {
    const { log } = this.#logs, name = `Worker ${index + 1}`;
    let worker: SupervisedWorker | undefined = first, cause = "", delay = 0;
    let outage: { since: number; starts: number } | undefined;
    for (;;) {
      if (worker) {
        const since = performance.now();
        cause = `is lost: ${await worker.lost}`;
        if (performance.now() - since >= STABLE_UPTIME_MS) delay = 0;
        if (worker.state !== "ended") this.#abandon(worker);
      }
      if (this.#stopping) return;
      if (!this.healthy()) delay = Math.min(delay, MAX_OUTAGE_DELAY_MS);
      log.error(`${name} ${cause}. Starting another${delay ? ` in ${delay / 1000} s` : ""}`);
      await sleep(delay);
      if (this.#stopping) return;
      delay = Math.min(delay * 2 || FIRST_RESTART_DELAY_MS, MAX_RESTART_DELAY_MS);
      const since = performance.now();
      try {
        worker = await this.#start(index);
        outage = undefined;
        if (!this.#stopping) log.info(`${name} is serving again`);
      } catch (error) {
        worker = undefined;
        cause = `cannot start: ${messageOf(error)}`;
        outage = this.healthy() || this.#stopping ? undefined : outage ?? { since, starts: 0 };
        if (!outage) continue;
        const lasted = performance.now() - outage.since;
        if (++outage.starts < MAX_OUTAGE_STARTS && lasted < MAX_OUTAGE_MS) continue;
        return this.#failed.reject(
          new StartFault(`Stopped, as no worker is left, and a new one ${cause}`),
        );
      }
    }
  }

  #abandon(thread: SupervisedWorker): void {
    const { size } = this.#stuck.add(thread);
    const advice = "with --allow-all, workers are processes, which can be ended";
    if (size < MAX_STUCK_THREADS) {
      return this.#logs.log.warn(`A stuck thread keeps its core and its connections; ${advice}`);
    }
    this.#failed.reject(new StartFault(`Stopped, as ${size} threads are stuck; ${advice}`));
  }
}
