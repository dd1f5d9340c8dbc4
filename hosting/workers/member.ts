import { messageOf } from "../../engine/util/text.ts";
import type { ConfigText } from "../../site/config/load.ts";
import type { MetricsSnapshot } from "../admin/metrics.ts";
import { socketsOf } from "../ports/listeners.ts";
import type { Listener } from "../ports/plan.ts";
import type { Carrier, Carry } from "./carriers.ts";
import type { Entry, Report } from "./messages.ts";
import type { Serving, WorkerSettings } from "./worker.ts";

/** How often a worker is asked for a sign of life, in ms. */
const PING_TIME = 500;
/** A start loads all code, perhaps on a busy machine, so it may stay silent for this many ms. */
const START_TIME = 60_000;

export interface Post {
  main: string;
  carry: Carry;
  settings: WorkerSettings & { workerTimeout: number };
  listeners: Listener[];
  /** The newest good config that a worker has told of. */
  lastConfig?: ConfigText;
}

/** One worker, as its supervisor sees it. */
export class Member {
  state: "starting" | "serving" | "stopping" | "ended" = "starting";
  /** What it has last reported. */
  counts: MetricsSnapshot = [];
  readonly #ready = Promise.withResolvers<Serving | undefined>();
  readonly #lost = Promise.withResolvers<string>();
  readonly #ended = Promise.withResolvers<string | undefined>();
  #pong: PromiseWithResolvers<void> | undefined;
  /** Counted in pings, since time also passes while the whole machine sleeps. */
  #silence = 0;
  readonly #post: Post;
  readonly #place: number;
  readonly #carrier: Carrier;
  readonly #timer: ReturnType<typeof setInterval>;
  readonly #onEntry: (entry: Entry) => void;

  /** Undefined when it ends before it serves. */
  readonly ready = this.#ready.promise;
  /** Why it serves no more: it has ended, or it is stuck. */
  readonly lost = this.#lost.promise;
  /** With the cause, unless it has stopped as told. A stuck thread may never get here. */
  readonly ended = this.#ended.promise;

  /** `place` is its number, from 0, which it takes over from the worker that it replaces. */
  constructor(post: Post, place: number, onEntry: (entry: Entry) => void) {
    this.#place = place;
    this.#post = post;
    this.#onEntry = onEntry;
    this.#carrier = post.carry(post.main, {
      onReport: (report) => this.#hear(report),
      onEnd: (cause) => this.end(`it has ended (${cause})`),
    });
    this.#timer = setInterval(() => this.#check(), PING_TIME);
  }

  /** Resolves once `counts` is fresh. Only one ping is ever under way. */
  ping(): Promise<void> {
    if (this.state !== "serving") return Promise.resolve();
    if (!this.#pong) this.#carrier.send({ type: "ping" });
    return (this.#pong ??= Promise.withResolvers()).promise;
  }

  /** Lets it finish what it has begun. */
  stop(): void {
    if (this.state === "serving") this.#carrier.send({ type: "stop" });
    if (this.state !== "ended") this.state = "stopping";
  }

  end(cause?: string): void {
    if (this.state === "ended") return;
    this.state = "ended";
    clearInterval(this.#timer);
    this.#carrier.end();
    this.#pong?.resolve();
    this.#ready.resolve(undefined);
    this.#lost.resolve(cause ?? "it has stopped");
    this.#ended.resolve(cause);
  }

  /** Only once it has loaded: a thread drops the messages that come before it listens. */
  #assign(): void {
    if (this.state !== "starting") return this.end();
    const { settings, listeners, lastConfig } = this.#post;
    try {
      for (const socket of listeners.flatMap((one) => socketsOf(one, this.#place))) {
        this.#carrier.sendPort(socket);
      }
    } catch (error) {
      return this.end(messageOf(error));
    }
    const ports = listeners.map(({ mode, hostname, port }) => ({ mode, hostname, port }));
    this.#carrier.send({ type: "start", job: { settings, listeners: ports, lastConfig } });
  }

  #check(): void {
    if (this.state === "stopping") return;
    const limit = this.state === "starting" ? START_TIME : this.#post.settings.workerTimeout;
    if (this.#silence++ * PING_TIME < limit) return void this.ping();
    const cause = `it has been stuck for ${limit / 1000} s`;
    if (this.#carrier.forceful || this.state === "starting") return this.end(cause);
    // Should its code ever return, the thread finishes its requests and goes.
    this.stop();
    this.#lost.resolve(cause);
  }

  #hear(report: Report): void {
    switch (report.type) {
      case "loaded":
        return this.#assign();
      case "log":
        return report.entries.forEach(this.#onEntry);
      case "ready":
        if (this.state === "starting") this.state = "serving";
        else if (this.state === "stopping") this.#carrier.send({ type: "stop" });
        this.#silence = 0;
        return this.#ready.resolve(report.serving);
      case "config":
        this.#post.lastConfig = report.source;
        return;
      case "pong":
        this.counts = report.counts;
        this.#silence = 0;
        this.#pong?.resolve();
        this.#pong = undefined;
        return;
      case "stopped":
        this.counts = report.counts;
        return this.end();
      case "failed":
        return this.end(report.reason);
    }
  }
}
