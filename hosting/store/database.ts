import { existsSync } from "node:fs";
import process from "node:process";
import type { DatabaseSync, SQLInputValue, StatementSync } from "node:sqlite";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../engine/util/text.ts";
import type { Logger } from "../../site/errors/logger.ts";
import { isGranted } from "../../site/processes/permissions.ts";
import { HeldFiles, storePaths } from "./files.ts";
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
 * A call that finds the files deleted or replaced closes them, and opens what is there now.
 * Calls complete in the order in which they were made, also when some have to wait for a lock.
 */
export class Database {
  /** Counts the times that the files were found deleted or replaced. */
  generation = 0;
  readonly #folder: string;
  readonly #log: Logger;
  readonly #path: string;
  readonly #statements = new Map<string, StatementSync>();
  #connection: DatabaseSync | undefined;
  #files: HeldFiles | undefined;
  /** The last call that waits for a lock. Later ones queue behind it, to keep their order. */
  #waiting: Promise<unknown> | undefined;
  #closed = false;

  constructor(folder: string, log: Logger) {
    this.#folder = folder;
    this.#log = log;
    [this.#path] = storePaths(folder);
  }

  /** Throws for a file of a newer format. Other errors are reported by the queries they affect. */
  check(): void {
    try {
      this.#requirePermissions();
      Deno.statSync(this.#path);
      using connection = connect(this.#path);
      formatOf(connection, this.#path);
    } catch (error) {
      if (error instanceof NewerStoreFormat) throw error;
    }
  }

  /** Runs a statement to its end, and so to its commit, and gives its rows. */
  query<Row>(sql: string, ...values: SQLInputValue[]): Promise<Row[]> {
    return this.#query(sql, values, true);
  }

  /**
   * Like `query`, but gives no rows while there is no file. For work on a timer, which must not
   * make a store in the moment between the owner's removing one and moving another into place.
   */
  queryIfPresent<Row>(sql: string, ...values: SQLInputValue[]): Promise<Row[]> {
    return this.#query(sql, values, false);
  }

  #query<Row>(sql: string, values: SQLInputValue[], creates: boolean): Promise<Row[]> {
    const run = (): Row[] => {
      if (this.#files?.areInPlace() === false) this.#abandonFiles();
      if (!this.#connection && !creates) {
        this.#requirePermissions();
        if (!existsSync(this.#path)) return [];
      }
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
    try {
      if (this.#files?.areInPlace() === false) this.#abandonFiles();
    } catch { /* The files are out of reach, so there is nothing to tidy. */ }
    this.#disconnect();
  }

  #disconnect(): void {
    this.#statements.clear();
    this.#connection?.close();
    this.#connection = this.#files = undefined;
  }

  #abandonFiles(): void {
    try {
      // Moves the log's writes into the old database, which may live on under some name.
      this.#connection!.exec("PRAGMA wal_checkpoint(TRUNCATE)");
    } catch { /* Another worker is at it, or the old files are past saving. */ }
    this.#files!.removeLog();
    this.#disconnect();
    this.generation++;
    this.#log.error(
      `The files of the store ${this.#path} were deleted or replaced while in use. ` +
        "It goes on with what is there now, or starts empty",
    );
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
      const format = formatOf(connection, this.#path);
      // Commits then do not wait for the disk, and still survive a crash of this process.
      connection.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL");
      if (format < FORMAT) connection.exec(SCHEMA);
      // The first read opens the log, in a file that has only now been switched to having one.
      formatOf(connection, this.#path);
      this.#files = new HeldFiles(this.#folder);
      return connection;
    } catch (error) {
      connection.close();
      throw error;
    }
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
export function connect(path: string, options: { readOnly?: boolean } = {}): DatabaseSync {
  return new (process.getBuiltinModule("node:sqlite").DatabaseSync)(path, options);
}

/** 0 for a file that holds no store yet. Throws for a newer format. */
export function formatOf(connection: DatabaseSync, path: string): number {
  const format = Number(connection.prepare("PRAGMA user_version").all()[0].user_version);
  if (format > FORMAT) throw new NewerStoreFormat(path, format, FORMAT);
  return format;
}
