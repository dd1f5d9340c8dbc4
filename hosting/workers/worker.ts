import { stripTypeScriptTypes } from "node:module";
import process from "node:process";
import { settlesWithin } from "../../engine/util/time.ts";
import type { Config, ConfigText } from "../../site/config/load.ts";
import { catchStrayErrors, refuseExits } from "../../site/runtime/stray.ts";
import { Metrics, type MetricsSnapshot } from "../admin/metrics.ts";
import type { Loggers, LogSettings } from "../log/logger.ts";
import type { Endpoint, Listener } from "../ports/plan.ts";
import { SharedPort } from "../ports/shared.ts";

/** Ends the URL of the main module when that is run as one of several workers. */
export const WORKER_MARK = "?worker";

/** Time, in ms, for site code to clean up once the last request is over. */
export const DISPOSE_TIME = 5000;

export interface WorkerSettings extends LogSettings {
  admin: Endpoint | undefined;
  stopTimeout: number;
}

/** All that a worker is told. Plain data, so it can be posted. */
export interface Job<S> {
  settings: S;
  /** With `fds`, the port is open already, and the descriptors are the worker's to close. */
  listeners: (Listener & { fds?: number[] })[];
  lastConfig?: ConfigText;
}

/** What is served, for the banner. */
export interface Serving {
  urls: string[];
  sites: { key: string; target: string }[];
}

/** A worker's parts, wired together and listening. */
interface Wiring {
  serving: Serving;
  watchConfig(listener: (config: Config) => void): void;
  /** Gives running requests `stopTimeout` to finish. */
  drain(): Promise<void>;
  /** Lets go of everything else. */
  close(): Promise<void>;
}

export type Wire<S> = (
  settings: S,
  listeners: Listener[],
  loggers: Loggers,
  lastConfig?: ConfigText,
) => Promise<Wiring>;

/** One worker, or a pool of them. */
export interface Service {
  serving: Serving;
  /** Rejects when the service cannot go on. */
  failed?: Promise<never>;
  healthy(): boolean;
  snapshot(): MetricsSnapshot | Promise<MetricsSnapshot>;
  stop(): Promise<void>;
}

/** Runs a worker in this thread. */
export async function workHere<S extends WorkerSettings>(
  wire: Wire<S>,
  { settings, listeners, lastConfig }: Job<S>,
  { log, hooks }: Loggers,
): Promise<{ snapshot(): MetricsSnapshot } & Pick<Wiring, "watchConfig"> & Service> {
  catchStrayErrors(log);
  refuseExits();
  wakeParser();

  const metrics = new Metrics();
  const counting: Loggers["hooks"] = {
    ...hooks,
    onResponse(record) {
      metrics.record(record);
      hooks.onResponse?.(record);
    },
  };

  // Listeners take copies, so these close whether or not the start gets that far.
  using held = new DisposableStack();
  const ports = listeners.map(({ fds, ...listener }) => ({
    ...listener,
    shared: fds?.map((fd) => held.use(new SharedPort(fd))),
  }));
  const loggers = { log, hooks: settings.admin ? counting : hooks };
  const wiring = await wire(settings, ports, loggers, lastConfig);

  return {
    serving: wiring.serving,
    watchConfig: wiring.watchConfig,
    healthy: () => true,
    snapshot: () => metrics.snapshot(),
    async stop() {
      await wiring.drain();
      if (await settlesWithin(DISPOSE_TIME, wiring.close())) return;
      log.warn(`Cleaning up takes more than ${DISPOSE_TIME / 1000} s; stopping without it`);
    },
  };
}

/**
 * The first time that the runtime parses code in the main thread, it opens a file, and panics if it
 * cannot. Once file descriptors have run out, the stack of any error would lead to just that.
 */
function wakeParser(): void {
  const { emitWarning } = process;
  // The call is experimental, which is of no concern to whoever runs the server.
  process.emitWarning = () => {};
  try {
    stripTypeScriptTypes("if (0);");
  } finally {
    process.emitWarning = emitWarning;
  }
}
