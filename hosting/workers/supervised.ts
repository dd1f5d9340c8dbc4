import { messageOf } from "../../engine/util/text.ts";
import type { ConfigText } from "../../site/config/load.ts";
import type { MetricsSnapshot } from "../admin/metrics.ts";
import type { LastGood } from "../last-good.ts";
import { socketsOf } from "../ports/listeners.ts";
import type { PortPlan } from "../ports/plan.ts";
import type { LogEntry, WorkerMessage } from "./messages.ts";
import type { SpawnWorker, WorkerHandle } from "./spawn.ts";
import type { ServingInfo, WorkerSettings } from "./worker.ts";

/** How often a worker is pinged, to find out whether it is stuck. */
const PING_INTERVAL_MS = 500;
/** Longer than `workerTimeout`, because a start loads all code, perhaps on a busy machine. */
const START_TIMEOUT_MS = 60_000;

/** What all workers of a pool share. */
export interface PoolContext {
  /** The URL of the main module, which every worker runs. */
  main: string;
  spawnWorker: SpawnWorker;
  settings: WorkerSettings & { workerTimeout: number };
  listeners: PortPlan[];
  /** The newest valid config. A worker that starts while config.json is broken serves this one. */
  lastConfig?: ConfigText;
  /** The same for certificates and the other files of TLS. */
  lastGood: LastGood;
  /** Set once the first workers all serve. Until then, a faulty file stops the start. */
  hasStarted: boolean;
}

/**
 * One worker, as its supervisor sees it.
 *
 *     starting  until it reports "ready"; it gets its sockets and settings after "loaded"
 *     serving   it is pinged, and counts as stuck after `workerTimeout` without an answer
 *     stopping  it finishes its requests, after `stop` or because it is a stuck thread
 *     ended     its process is killed, or its thread is told to terminate
 *
 * The state only moves down this list, and may skip steps. Once it is `ended`, the promises
 * `ready`, `lost` and `ended` have all resolved; none of them ever rejects.
 */
export class SupervisedWorker {
  state: "starting" | "serving" | "stopping" | "ended" = "starting";
  /** The metrics that it last reported. */
  counts: MetricsSnapshot = [];
  readonly #ready = Promise.withResolvers<ServingInfo | undefined>();
  readonly #lost = Promise.withResolvers<string>();
  readonly #ended = Promise.withResolvers<string | undefined>();
  #pong: PromiseWithResolvers<void> | undefined;
  /** Counted in place of elapsed time, so that a suspended machine does not look like a hang. */
  #missedPings = 0;
  readonly #context: PoolContext;
  readonly #index: number;
  readonly #handle: WorkerHandle;
  readonly #timer: ReturnType<typeof setInterval>;
  readonly #onEntry: (entry: LogEntry) => void;

  /** Undefined when it ends before it serves. */
  readonly ready = this.#ready.promise;
  /** Resolves with the cause when it needs replacing: it has ended, or it is stuck. */
  readonly lost = this.#lost.promise;
  /** Resolves with the cause, or undefined after a clean stop. A stuck thread may never end. */
  readonly ended = this.#ended.promise;

  /** `index` counts from 0 and selects its sockets. A replacement gets the same index. */
  constructor(context: PoolContext, index: number, onEntry: (entry: LogEntry) => void) {
    this.#index = index;
    this.#context = context;
    this.#onEntry = onEntry;
    this.#handle = context.spawnWorker(context.main, {
      onMessage: (message) => this.#receive(message),
      onEnd: (cause) => this.end(`it has ended (${cause})`),
    });
    this.#timer = setInterval(() => this.#checkAlive(), PING_INTERVAL_MS);
  }

  /** Resolves once `counts` is fresh. Only one ping is ever under way. */
  ping(): Promise<void> {
    if (this.state !== "serving") return Promise.resolve();
    if (!this.#pong) this.#handle.send({ type: "ping" });
    return (this.#pong ??= Promise.withResolvers()).promise;
  }

  /** Tells it to finish its running requests and then end. */
  stop(): void {
    if (this.state === "serving") this.#handle.send({ type: "stop" });
    if (this.state !== "ended") this.state = "stopping";
  }

  end(cause?: string): void {
    if (this.state === "ended") return;
    this.state = "ended";
    clearInterval(this.#timer);
    this.#handle.end();
    this.#pong?.resolve();
    this.#ready.resolve(undefined);
    this.#lost.resolve(cause ?? "it has stopped");
    this.#ended.resolve(cause);
  }

  /** Called after "loaded", because a thread drops messages that arrive before it listens. */
  #sendStart(): void {
    if (this.state !== "starting") return this.end();
    const { settings, listeners, lastConfig, hasStarted } = this.#context;
    try {
      for (const socket of listeners.flatMap((one) => socketsOf(one, this.#index))) {
        this.#handle.sendPort(socket);
      }
    } catch (error) {
      return this.end(messageOf(error));
    }
    const ports = listeners.map(({ mode, hostname, port }) => ({ mode, hostname, port }));
    const lastGood = hasStarted ? this.#context.lastGood.entries() : undefined;
    const init = { settings, listeners: ports, lastConfig, lastGood };
    this.#handle.send({ type: "start", init });
  }

  #checkAlive(): void {
    if (this.state === "stopping") return;
    const limit = this.state === "starting"
      ? START_TIMEOUT_MS
      : this.#context.settings.workerTimeout;
    if (this.#missedPings++ * PING_INTERVAL_MS < limit) return void this.ping();
    const cause = `it has been stuck for ${limit / 1000} s`;
    if (this.#handle.canInterrupt || this.state === "starting") return this.end(cause);
    // A blocked thread cannot be killed. If its code ever returns, it finds this stop message.
    this.stop();
    this.#lost.resolve(cause);
  }

  #receive(message: WorkerMessage): void {
    switch (message.type) {
      case "loaded":
        return this.#sendStart();
      case "log":
        return message.entries.forEach(this.#onEntry);
      case "ready":
        if (this.state === "starting") this.state = "serving";
        else if (this.state === "stopping") this.#handle.send({ type: "stop" });
        this.#missedPings = 0;
        return this.#ready.resolve(message.serving);
      case "config":
        this.#context.lastConfig = message.source;
        return;
      case "last good":
        return this.#context.lastGood.set(message.name, message.value);
      case "pong":
        this.counts = message.counts;
        this.#missedPings = 0;
        this.#pong?.resolve();
        this.#pong = undefined;
        return;
      case "stopped":
        this.counts = message.counts;
        return this.end();
      case "failed":
        return this.end(message.reason);
    }
  }
}
