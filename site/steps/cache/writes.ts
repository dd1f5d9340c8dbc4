import type { Reply } from "../../../engine/core/reply.ts";
import type { RequestPath } from "../../../engine/core/request-path.ts";
import { allowsContent } from "../../../engine/core/status.ts";
import { whenOver } from "../../../engine/web/call.ts";
import type { SiteHandler, Step } from "../../core/pipeline.ts";
import type { SiteRequest } from "../../core/request.ts";
import type { Logger } from "../../errors/logger.ts";
import type { StoreBackend } from "../../store/backend.ts";
import { SharedWrites } from "./shared-writes.ts";

/** URLs share this many slots, which bounds what is remembered. Sharing one costs only a miss. */
const SLOTS = 2 ** 16;
/** How long a write counts as running when its client has left and its end cannot be seen. */
const ABANDONED_WRITE_MS = 10_000;

/**
 * Knows which URLs are being written to, and when each last was, so that the cache neither keeps a
 * read that overlaps a write nor answers with one that came before it (RFC 9111, 4.4).
 *
 * A write runs from before any site code sees it until both its handler and its response have
 * ended. `clock` counts the writes that have ended. With peers, site code sees a write only after
 * the store has been told, so no worker can be unaware of it when its client gets the answer.
 */
export class Writes implements AsyncDisposable {
  /** The writes of all workers and machines, where there are others. */
  readonly shared: SharedWrites | undefined;
  /** The number of running writes, by slot. */
  readonly #running = new Map<number, number>();
  /** The clock at the end of each slot's last write. */
  readonly #endedAt = new Map<number, number>();
  #clock = 0;

  constructor(log: Logger, store?: StoreBackend) {
    this.shared = store && new SharedWrites(store, log);
  }

  get clock(): number {
    return this.#clock;
  }

  /** Whether no write of this worker to these slots has been running since the clock was `time`. */
  noneSince(slots: number[], time: number): boolean {
    return slots.every((slot) =>
      !this.#running.has(slot) && (this.#endedAt.get(slot) ?? 0) <= time
    );
  }

  /** Counts the steps after it as a write to the request's URL, unless its method is safe. */
  readonly step: Step = (request, next) => {
    if (isSafe(request.socket.client.method)) return next(request);
    const slots = slotsOf(request);
    const told = slots.flatMap((slot) => this.#begin(slot) ?? []);
    const end = (): void => slots.forEach((slot) => this.#end(slot));
    if (told.length === 0) return run(request, next, end);
    return Promise.all(told).then(() => request.reply.live ? run(request, next, end) : end());
  };

  /** The same, on a site with a router, which may answer a write without handing it on. */
  readonly beforeRouter: Step = (request, next) =>
    request.site.config.router === undefined ? next(request) : this.step(request, next);

  async [Symbol.asyncDispose](): Promise<void> {
    await this.shared?.close();
  }

  #begin(slot: number): Promise<void> | undefined {
    this.#running.set(slot, (this.#running.get(slot) ?? 0) + 1);
    return this.shared?.begin(slot);
  }

  #end(slot: number): void {
    const left = this.#running.get(slot)! - 1;
    this.#endedAt.set(slot, ++this.#clock);
    if (left > 0) return void this.#running.set(slot, left);
    this.#running.delete(slot);
    this.shared?.end(slot);
  }
}

/** RFC 9110, 9.2.1. */
function isSafe(method: string): boolean {
  return method === "GET" || method === "HEAD" || method === "OPTIONS" || method === "TRACE";
}

/** The slot of the URL that was asked for, and that of the one to which a router has led it. */
export function slotsOf(request: SiteRequest): number[] {
  const { askedPath, path } = request, slot = slotOf(request, path);
  return askedPath === path ? [slot] : [...new Set([slot, slotOf(request, askedPath)])];
}

/** The same for every host, scheme and spelling by which a URL reaches its site's folder. */
function slotOf({ site, prefixLength }: SiteRequest, { segments, query }: RequestPath): number {
  const text = `${site.config.dir} ${segments.slice(prefixLength).join("/")}${query}`;
  // FNV-1a. Every machine must compute the same, or its writes go unnoticed.
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return (hash ^ hash >>> 16) & SLOTS - 1;
}

function run(request: SiteRequest, next: SiteHandler, end: () => void): void | Promise<void> {
  const returned = (): void => afterResponse(request.reply, end);
  let result: void | Promise<void> = undefined;
  try {
    return result = next(request);
  } finally {
    if (result instanceof Promise) result.then(returned, returned);
    else returned();
  }
}

/** A socket-style handler may go on after it has returned, and an upstream after we have hung up. */
function afterResponse({ exchange }: Reply, end: () => void): void {
  const settle = (wasCut: boolean): void => {
    const { committed, status } = exchange.owner as Reply;
    // After a 504, whoever was too slow is still at work.
    if (committed && !wasCut && status !== 504) end();
    else Deno.unrefTimer(setTimeout(end, ABANDONED_WRITE_MS));
  };
  if (exchange.state === "done") return settle(false);
  let isOver = false;
  whenOver(exchange, () => {
    // A handler that fails is told to stop before its error page answers.
    if (isOver || exchange.state !== "done") return;
    isOver = true;
    // The signal also aborts when a response can have no content.
    settle(exchange.signal.aborted && allowsContent((exchange.owner as Reply).status));
  });
}
