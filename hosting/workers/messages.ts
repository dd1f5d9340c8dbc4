import type { ConfigText } from "../../site/config/load.ts";
import type { MetricsSnapshot } from "../admin/metrics.ts";
import type { Level } from "../log/format.ts";
import type { Job, Serving, WorkerSettings } from "./worker.ts";

/** `notice` is the text of an entry that every worker may be about to make. */
export type Entry = [level: Level, line: string, notice?: string];

/** From the supervisor to a worker. */
export type Order =
  /** One for each socket, before `start`. To a process, the socket comes beside the message. */
  | { type: "port"; fd?: number }
  | { type: "start"; job: Job<WorkerSettings> }
  | { type: "ping" }
  | { type: "stop" };

/** From a worker to the supervisor. After `failed` or `stopped` it waits to be ended. */
export type Report =
  | { type: "loaded" }
  | { type: "ready"; serving: Serving }
  /** The config that it serves now, for workers that start later. */
  | { type: "config"; source: ConfigText }
  | { type: "failed"; reason: string }
  | { type: "log"; entries: Entry[] }
  | { type: "pong"; counts: MetricsSnapshot }
  | { type: "stopped"; counts: MetricsSnapshot };
