import { join } from "node:path";
import process from "node:process";
import type { DatabaseSync, SQLInputValue, StatementSync } from "node:sqlite";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../engine/util/text.ts";
import { isGranted } from "../../site/processes/permissions.ts";
import { NewerStoreFormat } from "./store.ts";

const FORMAT = 1;
const SCHEMA = `
  BEGIN IMMEDIATE;
  CREATE TABLE IF NOT EXISTS entries (
    space TEXT NOT NULL, key TEXT NOT NULL, value TEXT NOT NULL, expires INTEGER,
    PRIMARY KEY (space, key)
  );
  CREATE INDEX IF NOT EXISTS entries_by_expiry ON entries (expires) WHERE expires IS NOT NULL;
  CREATE TABLE IF NOT EXISTS messages (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    channel TEXT NOT NULL, message TEXT NOT NULL, expires INTEGER NOT NULL
  );
  PRAGMA user_version = ${FORMAT};
  COMMIT`;

/** How long a call waits for a lock that another connection holds. */
const LOCK_TIMEOUT_MS = 5000;
const BUSY = /database (?:table )?is (?:locked|busy)/;

/**
 * The SQLite file, opened on first use. Each call is one statement, so that a worker which is
 * stopped never leaves a transaction open, and locks are waited for by timers, not by SQLite.
 *
 * It is unopened, open, or closed for good; a failed opening is tried again by the next call.
 * Calls complete in the order in which they were made, also when some have to wait for a lock.
 */
export class Database {
  readonly #folder: string;
  readonly #path: string;
  readonly #statements = new Map<string, StatementSync>();
  #connection: DatabaseSync | undefined;
  /** The last call that waits for a lock. Later ones queue behind it, to keep their order. */
  #waiting: Promise<unknown> | undefined;
  #closed = false;

  constructor(folder: string) {
    this.#folder = folder;
    this.#path = join(folder, "store.db");
  }

  /** Throws for a file of a newer format. Other errors are reported by the queries they affect. */
  check(): void {
    try {
      this.#requirePermissions();
      Deno.statSync(this.#path);
      using connection = connect(this.#path);
      this.#formatOf(connection);
    } catch (error) {
      if (error instanceof NewerStoreFormat) throw error;
    }
  }

  /** Runs a statement to its end, and so to its commit, and gives its rows. */
  query<Row>(sql: string, ...values: SQLInputValue[]): Promise<Row[]> {
    const run = (): Row[] => {
      const connection = this.#connection ??= this.#open();
      const statement = this.#statements.getOrInsertComputed(sql, () => connection.prepare(sql));
      return statement.all(...values) as Row[];
    };
    if (!this.#waiting) {
      try {
        return Promise.resolve(run());
      } catch (error) {
        if (!BUSY.test(messageOf(error))) return Promise.reject(this.#fault(error));
      }
    }
    const result = this.#retry(run, this.#waiting, performance.now() + LOCK_TIMEOUT_MS);
    const mine = this.#waiting = result.catch(() => {}).then(() => {
      if (this.#waiting === mine) this.#waiting = undefined;
    });
    return result;
  }

  async close(): Promise<void> {
    await this.#waiting;
    this.#closed = true;
    this.#statements.clear();
    this.#connection?.close();
    this.#connection = undefined;
  }

  async #retry<T>(
    run: () => T,
    previous: Promise<unknown> | undefined,
    deadline: number,
  ): Promise<T> {
    await previous;
    for (let tries = 1;; tries++) {
      try {
        return run();
      } catch (error) {
        if (!BUSY.test(messageOf(error)) || performance.now() > deadline) throw this.#fault(error);
      }
      await sleep(Math.min(tries, 10));
    }
  }

  #open(): DatabaseSync {
    if (this.#closed) throw new Error("it is closed");
    this.#requirePermissions();
    Deno.mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
    if (Deno.build.os !== "windows") Deno.chmodSync(this.#folder, 0o700);
    const connection = connect(this.#path);
    try {
      connection.exec("PRAGMA busy_timeout = 0");
      const format = this.#formatOf(connection);
      // Commits then do not wait for the disk, and still survive a crash of this process.
      connection.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL");
      if (format < FORMAT) connection.exec(SCHEMA);
      return connection;
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  #formatOf(connection: DatabaseSync): number {
    const format = Number(connection.prepare("PRAGMA user_version").all()[0].user_version);
    if (format > FORMAT) throw new NewerStoreFormat(this.#path, format, FORMAT);
    return format;
  }

  /** Throws instead of letting Deno prompt, which would block the server and its requests. */
  #requirePermissions(): void {
    for (const name of ["read", "write"] as const) {
      if (isGranted({ name, path: this.#folder })) continue;
      throw new Error(`permission is needed: add --allow-${name} after "deno run"`);
    }
  }

  #fault(error: unknown): Error {
    if (error instanceof NewerStoreFormat) return error;
    return new Error(`Cannot use the store ${this.#path}: ${messageOf(error)}`);
  }
}

/** The module is loaded only now, since most servers never open the store. */
function connect(path: string): DatabaseSync {
  return new (process.getBuiltinModule("node:sqlite").DatabaseSync)(path);
}
