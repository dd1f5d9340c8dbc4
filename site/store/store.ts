import { quote } from "../../engine/util/text.ts";
import type { StoreBackend } from "./backend.ts";
import { checkedInteger, checkedJson, checkedName, checkedOptions, refusal } from "./checks.ts";

/** A site's JSON values, which all workers and machines share and a restart keeps. */
export interface Store {
  /** The value of a key, or undefined when it has none. */
  get<T = unknown>(key: string): Promise<T | undefined>;
  /** With `ttl`, the value is gone after that many ms. */
  set(key: string, value: unknown, options?: { ttl?: number }): Promise<void>;
  /** Removes a key, if it is there. */
  delete(key: string): Promise<void>;
  /** Adds to a whole number, from 0, and gives the sum. `ttl` counts only when this makes the key. */
  increment(key: string, by?: number, options?: { ttl?: number }): Promise<number>;
  /** Up to `limit` entries (100, at most 1000) in the order of their keys, from behind `after`. */
  list<T = unknown>(
    prefix?: string,
    options?: { limit?: number; after?: string },
  ): Promise<{ key: string; value: T }[]>;
}

const LONGEST_TTL = 100 * 365 * 86_400_000;
const { MAX_SAFE_INTEGER } = Number;

/** One space of the backend, for site code. */
export function storeIn(backend: StoreBackend, space: string): Store {
  return {
    async get(key) {
      const text = await backend.get(space, checkedName("A key", key));
      return text === undefined ? undefined : JSON.parse(text);
    },
    async set(key, value, options = {}) {
      const text = checkedJson(`The value for ${quote(checkedName("A key", key))}`, value);
      await backend.set(space, key, text, ttlOf(options));
    },
    async delete(key) {
      await backend.delete(space, checkedName("A key", key));
    },
    async increment(key, by = 1, options = {}) {
      checkedInteger("An increment", by, -MAX_SAFE_INTEGER, MAX_SAFE_INTEGER);
      return await backend.increment(space, checkedName("A key", key), by, ttlOf(options));
    },
    async list(prefix = "", options = {}) {
      const { limit = 100, after } = checkedOptions(options, "limit", "after");
      const entries = await backend.list(
        space,
        checkedName("A prefix", prefix, true),
        checkedInteger("limit", limit, 1, 1000),
        after === undefined ? undefined : checkedName("after", after, true),
      );
      return entries.map(([key, text]) => ({ key, value: JSON.parse(text) }));
    },
  };
}

function ttlOf(options: { ttl?: number }): number | undefined {
  const { ttl } = checkedOptions(options, "ttl");
  if (ttl === undefined) return undefined;
  if (typeof ttl === "number" && ttl > 0 && ttl <= LONGEST_TTL) return Math.ceil(ttl);
  throw refusal("ttl", "a time in ms, above 0 and up to 100 years", ttl);
}
