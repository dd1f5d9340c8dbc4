import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../engine/util/text.ts";
import { settlesWithin } from "../../engine/util/time.ts";
import { merge, type MetricsSnapshot } from "../admin/metrics.ts";
import { StartFault } from "../fault.ts";
import type { Logs } from "../log/logs.ts";
import { inProcess, inThread } from "./carriers.ts";
import { usesProcesses } from "./isolation.ts";
import { Member, type Post } from "./member.ts";
import { Notices } from "./notices.ts";
import { DISPOSE_TIME, type Service, type Serving } from "./worker.ts";

/** The pause before a worker's second replacement in a row, which doubles up to the longest. */
const FIRST_PAUSE = 250, LONGEST_PAUSE = 30_000;
/** A worker that has lasted this many ms is replaced at once. */
const STEADY_TIME = 5000;
/** Each stuck thread spins on a core, and only the end of the process ends it. */
const MOST_STUCK = 8;
/** How long a scrape waits, in ms, for a busy worker's counts before it takes its last ones. */
const SCRAPE_TIME = 250;
/** Time, in ms, for a worker's last messages beyond its own deadlines. */
const PARTING_TIME = 1000;

/** Keeps a number of workers serving. */
export class Pool implements Service {
  serving!: Serving;
  readonly #failed = Promise.withResolvers<never>();
  readonly failed = this.#failed.promise;
  readonly #post: Post;
  readonly #logs: Logs;
  readonly #notices = new Notices();
  readonly #members = new Set<Member>();
  /** Threads that were given up, and have not come back. */
  readonly #stuck = new Set<Member>();
  /** The counts of the workers that have ended. */
  #past: MetricsSnapshot = [];
  #stopping = false;

  private constructor(post: Post, logs: Logs) {
    this.#post = post;
    this.#logs = logs;
  }

  /** Starts them all or none. */
  static async start(size: number, post: Omit<Post, "carry">, logs: Logs): Promise<Pool> {
    const pool = new Pool({ ...post, carry: usesProcesses() ? inProcess : inThread }, logs);
    try {
      // The first goes ahead, so that what is made once, such as a certificate, is made by one.
      const first = await pool.#start(0);
      const rest = await Promise.all(
        Array.from({ length: size - 1 }, (_, i) => pool.#start(i + 1)),
      );
      [first, ...rest].forEach((member, place) => pool.#keep(member, place));
      return pool;
    } catch (error) {
      for (const member of pool.#members) member.end();
      throw error;
    }
  }

  healthy(): boolean {
    return this.#members.values().some(({ state }) => state === "serving");
  }

  async snapshot(): Promise<MetricsSnapshot> {
    await settlesWithin(
      SCRAPE_TIME,
      Promise.all([...this.#members].map((member) => member.ping())),
    );
    return merge([this.#past, ...[...this.#members].map(({ counts }) => counts)]);
  }

  async stop(): Promise<void> {
    this.#stopping = true;
    const awaited = [...this.#members.difference(this.#stuck)];
    for (const member of awaited) member.stop();
    const time = this.#post.settings.stopTimeout + DISPOSE_TIME + PARTING_TIME;
    const ends = awaited.map(async ({ ended }) => {
      const cause = await ended;
      if (cause) this.#logs.log.warn(`A worker did not stop in order: ${cause}`);
    });
    await settlesWithin(time, Promise.all(ends));
    for (const member of this.#members) member.end("it is past the deadline");
  }

  async #start(place: number): Promise<Member> {
    const member: Member = new Member(this.#post, place, ([level, line, notice]) => {
      const isNew = !notice ||
        (member.state === "starting"
          ? this.#notices.isNewAtStart(notice)
          : this.#notices.isNew(notice, member));
      if (isNew) this.#logs.write(level, line);
    });
    this.#members.add(member);
    member.ended.then(() => {
      this.#past = merge([this.#past, member.counts]);
      this.#members.delete(member);
      this.#stuck.delete(member);
    });
    const serving = await member.ready;
    if (!serving) throw new StartFault(await member.lost);
    this.serving ??= serving;
    return member;
  }

  /** Replaces a worker, and then its successors, for as long as the server runs. */
  async #keep(first: Member, place: number): Promise<void> {
    const { log } = this.#logs, name = `Worker ${place + 1}`;
    let member: Member | undefined = first, cause = "", pause = 0;
    for (;;) {
      if (member) {
        const since = performance.now();
        cause = `is lost: ${await member.lost}`;
        if (performance.now() - since >= STEADY_TIME) pause = 0;
        if (member.state !== "ended") this.#giveUp(member);
      }
      if (this.#stopping) return;
      log.error(`${name} ${cause}. Starting another${pause ? ` in ${pause / 1000} s` : ""}`);
      await sleep(pause);
      if (this.#stopping) return;
      pause = Math.min(pause * 2 || FIRST_PAUSE, LONGEST_PAUSE);
      try {
        member = await this.#start(place);
        if (!this.#stopping) log.info(`${name} is serving again`);
      } catch (error) {
        member = undefined;
        cause = `cannot start: ${messageOf(error)}`;
      }
    }
  }

  #giveUp(thread: Member): void {
    const { size } = this.#stuck.add(thread);
    const advice = "with --allow-all, workers are processes, which can be ended";
    if (size < MOST_STUCK) {
      return this.#logs.log.warn(`A stuck thread keeps its core and its connections; ${advice}`);
    }
    this.#failed.reject(new StartFault(`Stopped, as ${size} threads are stuck; ${advice}`));
  }
}
