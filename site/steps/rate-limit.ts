import { HttpError } from "../../engine/core/errors.ts";
import { Lru } from "../../engine/util/lru.ts";
import { messageOf } from "../../engine/util/text.ts";
import { Subrequest } from "../../engine/web/subrequest.ts";
import type { RateLimit } from "../config/rate-limit.ts";
import type { Step } from "../core/pipeline.ts";
import type { Logger } from "../errors/logger.ts";
import type { StoreBackend } from "../store/backend.ts";
import { clientOf } from "./auth/throttle.ts";

const SPACE = "rate";
const MAX_WINDOWS = 50_000;
/** Time, in ms, for which a store that has failed is left alone. */
const STORE_RETRY_MS = 1000;

/** The time in which one client's requests to one site add up. It opens with the first of them. */
interface Window {
  /** In Unix ms, which other machines understand. */
  end: number;
  /** The requests that this worker knows of; the store may know of more. */
  count: number;
  /** The key of its counter in the store. */
  counter?: Promise<string>;
}

/** Holds clients to each site's `rateLimit`. */
export class RateLimiter {
  readonly #windows = new Lru<string, Window>(MAX_WINDOWS);
  readonly #log: Logger;
  readonly #store: StoreBackend | undefined;
  /** Set while the store is failing: when to try it again. */
  #retryAt: number | undefined;

  /** Without a store, it counts in memory alone. */
  constructor(log: Logger, store?: StoreBackend) {
    this.#log = log;
    this.#store = store;
  }

  /** Counts the request and goes on, or throws a 429. */
  readonly step: Step = (request, next) => {
    const { site: { config }, reply } = request, limit = config.rateLimit;
    // A CGI script's local redirect passes here again, but is no new request.
    if (!limit || reply.exchange instanceof Subrequest) return next(request);
    const client = clientOf(reply.exchange.peer.address.hostname);
    const go = (wait: number): void | Promise<void> => {
      if (wait > 0) throw tooMany(limit, wait);
      if (reply.live) return next(request);
    };
    const wait = this.count(`${client} ${config.key}`, limit);
    return typeof wait === "number" ? go(wait) : wait.then(go);
  };

  /** Counts a request. Gives the seconds until its client may try again, or 0 to let it pass. */
  count(who: string, { requests, seconds }: RateLimit): number | Promise<number> {
    const key = `${requests}/${seconds} ${who}`, length = seconds * 1000;
    const window = this.#window(key, length), wait = () => secondsUntil(window.end);
    // Joining the other workers' window can move the end, so a refusal waits for that.
    if (++window.count > requests) return window.counter?.then(wait, wait) ?? wait();
    if (!this.#store || performance.now() < (this.#retryAt ?? 0)) return 0;
    return this.#share(this.#store, key, window, length)
      .then((total) => total > requests ? wait() : 0);
  }

  #window(key: string, length: number): Window {
    const now = Date.now();
    let window = this.#windows.get(key);
    if (!window || window.end <= now) this.#windows.set(key, window = { end: Infinity, count: 0 });
    // This also keeps a window from growing when the clock is set back.
    window.end = Math.min(window.end, now + length);
    return window;
  }

  /** Adds one to the count of all workers, and gives that; 0 when the store cannot tell. */
  async #share(store: StoreBackend, key: string, window: Window, length: number): Promise<number> {
    try {
      window.counter ??= agreeOnEnd(store, key, window.end, length).then((end) => {
        window.end = Math.min(end, Date.now() + length);
        return `${end} ${key}`;
      });
      const total = await store.increment(SPACE, await window.counter, 1, length);
      window.count = Math.max(window.count, total);
      this.#retryAt = undefined;
      return total;
    } catch (error) {
      if (this.#retryAt === undefined) {
        const cause = messageOf(error);
        this.#log.warn(`Rate limits are counted by each worker until the store is back: ${cause}`);
      }
      this.#retryAt = performance.now() + STORE_RETRY_MS;
      window.counter = undefined;
      return 0;
    }
  }
}

/** The end of the window that is open in the store, which is `own` if there was none. */
async function agreeOnEnd(
  store: StoreBackend,
  key: string,
  own: number,
  length: number,
): Promise<number> {
  // The swap fails only if another worker has just opened a window, which the next round finds.
  for (;;) {
    const found = await store.get(SPACE, key);
    if (Number(found) > Date.now()) return Number(found);
    if (await store.swap(SPACE, key, found, String(own), length)) return own;
  }
}

function secondsUntil(end: number): number {
  return Math.max(1, Math.ceil((end - Date.now()) / 1000));
}

function tooMany({ requests, seconds }: RateLimit, wait: number): HttpError {
  return new HttpError(429, `The client is past rateLimit (${requests} in ${seconds} s)`, {
    headers: { "retry-after": String(wait) },
  });
}
