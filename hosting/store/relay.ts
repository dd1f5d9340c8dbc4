import { messageOf } from "../../engine/util/text.ts";
import type { Logger } from "../../site/errors/logger.ts";
import type { Database } from "./database.ts";

/** How long a message stays readable: far longer than a worker can be stuck and still recover. */
const MESSAGE_TTL_MS = 60_000;
const BATCH_ROWS = 64;
/** The time between polls for new messages, and after a poll that failed. */
const POLL_INTERVAL_MS = 20, RETRY_DELAY_MS = 1000;

interface Message {
  id: number;
  channel: string;
  message: string;
  expires: number;
}

/**
 * Carries topic messages between workers. They go through the database, because a
 * `BroadcastChannel` drops messages that a busy worker has not read yet. It never drops the newest,
 * so it is still used to wake other threads. It reaches no other process, so workers poll too.
 *
 * The relay is idle, listening (while this worker has subscribers), or closed. While it listens,
 * one read runs at a time, so each message is delivered once and in the order of the ids. When the
 * database is replaced its ids mean nothing, so reading starts over, and goes by the time instead.
 */
export class MessageRelay {
  readonly #database: Database;
  readonly #deliver: (channel: string, message: string) => void;
  readonly #wakeUps: BroadcastChannel;
  readonly #log: Logger;
  #listening = false;
  /** The id of the last message that was read. */
  #lastReadId: number | undefined;
  /** The database's generation that the id belongs to, and when that was last seen in place. */
  #generation = 0;
  #seenAt = 0;
  /** Messages sent before this time came with a restored database, and are not delivered. */
  #replacedAt = 0;
  #failing = false;
  #reading = Promise.resolve();
  #poller: ReturnType<typeof setTimeout> | undefined;
  #closed = false;

  constructor(
    database: Database,
    name: string,
    deliver: (channel: string, message: string) => void,
    log: Logger,
  ) {
    this.#log = log;
    this.#database = database;
    this.#deliver = deliver;
    this.#wakeUps = new BroadcastChannel(`dynserve ${name}`);
    this.#wakeUps.onmessage = ({ data }) => this.#catchUp(data);
  }

  async send(channel: string, message: string): Promise<void> {
    const [{ id }] = await this.#database.query<{ id: number }>(
      "INSERT INTO messages (channel, message, expires) VALUES (?, ?, ?) RETURNING id",
      channel,
      message,
      Date.now() + MESSAGE_TTL_MS,
    );
    this.#wakeUps.postMessage(id);
    this.#catchUp(id);
  }

  /** Starts to deliver the messages that are sent from now on, or stops. */
  listen(wanted: boolean): void {
    if (this.#closed || wanted === this.#listening) return;
    this.#listening = wanted;
    this.#pollIn(POLL_INTERVAL_MS);
    if (!wanted) return;
    this.#seenAt = Date.now();
    const last = this.#newest();
    this.#reading = this.#reading.then(async () => void (this.#lastReadId = await last));
  }

  close(): void {
    this.listen(false);
    this.#closed = true;
    this.#wakeUps.close();
  }

  /** The id of the last message that was sent, unless the database fails. */
  #newest(): Promise<number | undefined> {
    return this.#database
      .queryIfPresent<{ seq: number }>("SELECT seq FROM sqlite_sequence WHERE name = 'messages'")
      .then(([row]) => row?.seq ?? 0, this.#onFailure);
  }

  /** Logs the first failure of a run. The next wake-up or poll reads what was missed. */
  readonly #onFailure = (error: unknown): undefined => {
    if (!this.#failing && this.#listening) {
      this.#log.error(`${messageOf(error)}. Listeners of topics hear nothing until that is mended`);
    }
    this.#failing = true;
  };

  #pollIn(delay: number): void {
    clearTimeout(this.#poller);
    if (this.#listening) this.#poller = setTimeout(() => this.#poll(), delay);
  }

  async #poll(): Promise<void> {
    await this.#reading;
    const now = Date.now(), newest = await this.#newest();
    if (!this.#startsOver()) this.#seenAt = now;
    if (newest !== undefined) this.#catchUp(newest, newest);
    this.#pollIn(newest === undefined ? RETRY_DELAY_MS : POLL_INTERVAL_MS);
  }

  /** Reads up to `newest`. Begins after the id `start` if the last read id is unknown. */
  #catchUp(newest: number, start = newest - 1): void {
    if (this.#listening) {
      this.#reading = this.#reading.then(() => this.#read(newest, start)).catch(this.#onFailure);
    }
  }

  async #read(newest: number, start: number): Promise<void> {
    for (let seen; this.#listening && (seen = this.#lastReadId ??= start) < newest;) {
      const rows: Message[] = await this.#database.queryIfPresent(
        `SELECT * FROM messages WHERE id > ? ORDER BY id LIMIT ${BATCH_ROWS}`,
        seen,
      );
      if (this.#startsOver()) continue;
      if (rows.length === 0) break;
      this.#lastReadId = rows.at(-1)!.id;
      for (const { channel, message, expires } of rows) {
        if (expires - MESSAGE_TTL_MS >= this.#replacedAt) this.#deliver(channel, message);
      }
    }
    this.#failing = false;
  }

  /** Goes back to the first id if the database has been replaced, and tells whether it did. */
  #startsOver(): boolean {
    if (this.#generation === this.#database.generation) return false;
    this.#generation = this.#database.generation;
    this.#lastReadId = 0;
    this.#replacedAt = this.#seenAt;
    return true;
  }
}
