import { settlesWithin } from "../../engine/util/time.ts";
import type { Config, ConfigText } from "../../site/config/load.ts";
import { refuseExits } from "../../site/runtime/exits.ts";
import { catchStrayErrors } from "../../site/runtime/stray.ts";
import { Metrics, type MetricsSnapshot } from "../admin/metrics.ts";
import { LastGood, type LastGoodEntries } from "../last-good.ts";
import type { Loggers, LogSettings } from "../log/logger.ts";
import type { Endpoint, PortPlan } from "../ports/plan.ts";
import { SharedPort } from "../ports/shared.ts";
import { initialiseParser } from "../runtime/parser.ts";

/** Appended to the URL of the main module, to run it as a worker under a supervisor. */
export const WORKER_QUERY = "?worker";

/** How long site code may take to clean up after the last request. */
export const DISPOSE_TIMEOUT_MS = 5000;

export interface WorkerSettings extends LogSettings {
  admin: Endpoint | undefined;
  stopTimeout: number;
}

/** What a worker needs in order to start. Plain data, so that it can be sent in a message. */
export interface WorkerInit<S> {
  settings: S;
  /** With `fds`, the port is open already, and the descriptors are the worker's to close. */
  listeners: (PortPlan & { fds?: number[] })[];
  lastConfig?: ConfigText;
  /** Only for a worker that replaces another. */
  lastGood?: LastGoodEntries;
}

/** What is served, for the banner. */
export interface ServingInfo {
  urls: string[];
  sites: { key: string; target: string }[];
}

/** A worker whose parts are put together and listening. */
interface StartedWorker {
  serving: ServingInfo;
  watchConfig(listener: (config: Config) => void): void;
  /** Gives running requests `stopTimeout` to finish. */
  drain(): Promise<void>;
  /** Disposes of the sites, plugins, certificates and store. Called after `drain`. */
  close(): Promise<void>;
}

export type StartWorker<S> = (
  settings: S,
  listeners: PortPlan[],
  loggers: Loggers,
  lastGood: LastGood,
  lastConfig?: ConfigText,
) => Promise<StartedWorker>;

/** One worker, or a pool of them. */
export interface WorkerGroup {
  serving: ServingInfo;
  /** Rejects when the workers cannot go on serving. */
  failed?: Promise<never>;
  healthy(): boolean;
  snapshot(): MetricsSnapshot | Promise<MetricsSnapshot>;
  stop(): Promise<void>;
}

/** Runs a worker in this thread. */
export async function runWorker<S extends WorkerSettings>(
  startWorker: StartWorker<S>,
  { settings, listeners, lastConfig }: WorkerInit<S>,
  { log, hooks }: Loggers,
  lastGood = new LastGood(),
): Promise<{ snapshot(): MetricsSnapshot } & Pick<StartedWorker, "watchConfig"> & WorkerGroup> {
  catchStrayErrors(log);
  refuseExits();
  initialiseParser();

  const metrics = new Metrics();
  const counting: Loggers["hooks"] = {
    ...hooks,
    onResponse(record) {
      metrics.record(record);
      hooks.onResponse?.(record);
    },
  };

  // Each listener duplicates its descriptor, so the originals close here, even if the start fails.
  using held = new DisposableStack();
  const ports = listeners.map(({ fds, ...listener }) => ({
    ...listener,
    shared: fds?.map((fd) => held.use(new SharedPort(fd))),
  }));
  const loggers = { log, hooks: settings.admin ? counting : hooks };
  const started = await startWorker(settings, ports, loggers, lastGood, lastConfig);

  return {
    serving: started.serving,
    watchConfig: started.watchConfig,
    healthy: () => true,
    snapshot: () => metrics.snapshot(),
    async stop() {
      await started.drain();
      if (await settlesWithin(DISPOSE_TIMEOUT_MS, started.close())) return;
      log.warn(`Cleaning up takes more than ${DISPOSE_TIMEOUT_MS / 1000} s; stopping without it`);
    },
  };
}
