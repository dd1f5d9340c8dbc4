import type { ConfigText } from "../../site/config/load.ts";
import type { MetricsSnapshot } from "../admin/metrics.ts";
import type { EntryKind } from "../log/logger.ts";
import type { ServingInfo, WorkerInit, WorkerSettings } from "./worker.ts";

/** `dedupKey` is set for a message that every worker may log, and that should appear once. */
export type LogEntry = [kind: EntryKind, line: string, dedupKey?: string];

/** From the supervisor to a worker. */
export type SupervisorMessage =
  /** One for each socket, before `start`. A process gets a handle instead of `fd`. */
  | { type: "port"; fd?: number }
  | { type: "start"; init: WorkerInit<WorkerSettings> }
  | { type: "ping" }
  | { type: "stop" };

/** From a worker to the supervisor. After `failed` or `stopped` it waits to be ended. */
export type WorkerMessage =
  | { type: "loaded" }
  | { type: "ready"; serving: ServingInfo }
  /** The config that it serves now, for workers that start later. */
  | { type: "config"; source: ConfigText }
  /** A change to its `LastGood`, for the same. */
  | { type: "last good"; name: string; value?: unknown }
  | { type: "failed"; reason: string }
  | { type: "log"; entries: LogEntry[] }
  | { type: "pong"; counts: MetricsSnapshot }
  | { type: "stopped"; counts: MetricsSnapshot };
