import type { SQLInputValue } from "node:sqlite";
import type { Logger } from "../../site/errors/logger.ts";
import { Database } from "./database.ts";
import { MessageRelay } from "./relay.ts";
import { notACounter, type OpenStore } from "./store.ts";
import { qualifiedName, Subscribers } from "./subscribers.ts";

// In statements on entries ?1 is the time, ?2 the space and ?3 the key.
const LIVE = "(expires IS NULL OR expires > ?1)";
const ENTRY = `space = ?2 AND key = ?3 AND ${LIVE}`;
const UPSERT = "INSERT INTO entries VALUES (?2, ?3, ?4, ?1 + ?5) ON CONFLICT DO UPDATE SET";
const SET = `${UPSERT} value = ?4, expires = ?1 + ?5`;
const NUMBER = "CAST(value AS INTEGER)", SUM = `(${NUMBER} + CAST(?4 AS INTEGER))`;
const SAFE = `BETWEEN ${Number.MIN_SAFE_INTEGER} AND ${Number.MAX_SAFE_INTEGER}`;
const INCREMENT = `${UPSERT} value = iif(${LIVE}, ${SUM}, ?4),
  expires = iif(${LIVE}, expires, ?1 + ?5)
  WHERE NOT ${LIVE} OR (CAST(${NUMBER} AS TEXT) = value AND ${NUMBER} ${SAFE} AND ${SUM} ${SAFE})
  RETURNING value`;
// The byte FF never occurs in UTF-8, so prefix + FF sorts after every key with that prefix.
const LIST = `SELECT key, value FROM entries
  WHERE space = ?2 AND key >= max(?3, coalesce(?4, '')) AND key < ?3 || x'ff' AND key IS NOT ?4
  AND ${LIVE} ORDER BY key LIMIT ?5`;

const SWEEP_INTERVAL_MS = 10_000;
/** Limits the expired rows deleted by one statement, because it blocks the event loop. */
const SWEEP_BATCH_ROWS = 500;

/** The store of one machine: an SQLite file that its workers share. */
export class EmbeddedStore implements OpenStore {
  readonly #database: Database;
  readonly #subscribers: Subscribers;
  readonly #relay: MessageRelay | undefined;
  #sweeper: ReturnType<typeof setTimeout> | undefined;
  #closed = false;

  /** Without `otherWorkers`, messages stay in memory. */
  constructor(folder: string, log: Logger, otherWorkers: boolean) {
    this.#database = new Database(folder, log);
    this.#subscribers = new Subscribers(log, () => this.#relay?.listen(!this.#subscribers.isEmpty));
    const deliver = this.#subscribers.deliver.bind(this.#subscribers);
    if (otherWorkers) this.#relay = new MessageRelay(this.#database, folder, deliver, log);
  }

  check(): Promise<void> {
    return Promise.try(() => this.#database.check());
  }

  async get(space: string, key: string): Promise<string | undefined> {
    return (await this.#query(`SELECT value FROM entries WHERE ${ENTRY}`, space, key))[0]?.value;
  }

  async set(space: string, key: string, value: string, ttl?: number): Promise<void> {
    await this.#query(SET, space, key, value, ttl ?? null);
  }

  async delete(space: string, key: string): Promise<void> {
    await this.#query(`DELETE FROM entries WHERE ${ENTRY}`, space, key);
  }

  async increment(space: string, key: string, by: number, ttl?: number): Promise<number> {
    const [row] = await this.#query(INCREMENT, space, key, String(by), ttl ?? null);
    if (!row) throw notACounter(key);
    return Number(row.value);
  }

  async list(
    space: string,
    prefix: string,
    limit: number,
    after?: string,
  ): Promise<[string, string][]> {
    const rows = await this.#query(LIST, space, prefix, after ?? null, limit);
    return rows.map(({ key, value }) => [key, value]);
  }

  async swap(
    space: string,
    key: string,
    expected: string | undefined,
    value: string | undefined,
    ttl?: number,
  ): Promise<boolean> {
    const changes = async (sql: string, ...values: SQLInputValue[]): Promise<boolean> =>
      (await this.#query(`${sql} RETURNING key`, space, key, ...values)).length > 0;
    if (expected === undefined) {
      if (value === undefined) return await this.get(space, key) === undefined;
      return changes(`${SET} WHERE NOT ${LIVE}`, value, ttl ?? null);
    }
    const unchanged = `WHERE ${ENTRY} AND value = ?4`;
    if (value === undefined) return changes(`DELETE FROM entries ${unchanged}`, expected);
    const update = `UPDATE entries SET value = ?5, expires = ?1 + ?6 ${unchanged}`;
    return changes(update, expected, value, ttl ?? null);
  }

  async publish(space: string, topic: string, message: string): Promise<void> {
    const channel = qualifiedName(space, topic);
    if (this.#relay) {
      this.#sweepIn(0);
      return await this.#relay.send(channel, message);
    }
    // As with any other backend, no listener runs inside the call.
    await Promise.resolve();
    this.#subscribers.deliver(channel, message);
  }

  subscribe(space: string, topic: string, listener: (message: string) => void): () => void {
    return this.#subscribers.add(qualifiedName(space, topic), listener);
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#sweeper);
    await this.#database.close();
    this.#relay?.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #query(sql: string, ...values: SQLInputValue[]): Promise<{ key: string; value: string }[]> {
    this.#sweepIn(0);
    return this.#database.query(sql, Date.now(), ...values);
  }

  #sweepIn(delay: number): void {
    if (!this.#closed) this.#sweeper ??= setTimeout(() => this.#sweep(), delay);
  }

  async #sweep(): Promise<void> {
    const swept = await Promise.all(
      ["entries", "messages"].map((table) =>
        this.#database.queryIfPresent(
          `DELETE FROM ${table} WHERE rowid IN
          (SELECT rowid FROM ${table} WHERE expires <= ? LIMIT ${SWEEP_BATCH_ROWS}) RETURNING 1`,
          Date.now(),
        ).catch(() => []) // Not logged: the next ordinary call reports the same error.
      ),
    );
    this.#sweeper = undefined;
    this.#sweepIn(swept.some((rows) => rows.length === SWEEP_BATCH_ROWS) ? 0 : SWEEP_INTERVAL_MS);
  }
}
