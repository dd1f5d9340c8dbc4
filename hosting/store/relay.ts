import type { Database } from "./database.ts";

/** Far longer than a worker may be stuck before it is replaced. */
const KEPT = 60_000;
const BATCH = 64;
/** The ms between looks for a new message, and after a look that failed. */
const POLL_PAUSE = 20, FAULT_PAUSE = 1000;

interface Message {
  id: number;
  channel: string;
  message: string;
}

/**
 * Carries messages between workers. They travel through the database, because a `BroadcastChannel`
 * drops what a busy worker has yet to read. It never drops the last, so it does serve as the bell.
 * No bell reaches another process, so a worker also polls for as long as it listens.
 */
export class Relay {
  readonly #database: Database;
  readonly #deliver: (channel: string, message: string) => void;
  readonly #bell: BroadcastChannel;
  #listening = false;
  /** The id of the last message that was read. */
  #seen: number | undefined;
  #reading = Promise.resolve();
  #poller: ReturnType<typeof setTimeout> | undefined;
  #closed = false;

  constructor(
    database: Database,
    name: string,
    deliver: (channel: string, message: string) => void,
  ) {
    this.#database = database;
    this.#deliver = deliver;
    this.#bell = new BroadcastChannel(`dynserve ${name}`);
    this.#bell.onmessage = ({ data }) => this.#catchUp(data);
  }

  async send(channel: string, message: string): Promise<void> {
    const [{ id }] = await this.#database.query<{ id: number }>(
      "INSERT INTO messages (channel, message, expires) VALUES (?, ?, ?) RETURNING id",
      channel,
      message,
      Date.now() + KEPT,
    );
    this.#bell.postMessage(id);
    this.#catchUp(id);
  }

  /** Reads from now on, or no more. */
  listen(wanted: boolean): void {
    if (this.#closed || wanted === this.#listening) return;
    this.#listening = wanted;
    this.#pollIn(POLL_PAUSE);
    if (!wanted) return;
    const last = this.#newest();
    this.#reading = this.#reading.then(async () => void (this.#seen = await last));
  }

  close(): void {
    this.listen(false);
    this.#closed = true;
    this.#bell.close();
  }

  /** The id of the last message that was sent, unless the database fails. */
  #newest(): Promise<number | undefined> {
    return this.#database
      .query<{ seq: number }>("SELECT seq FROM sqlite_sequence WHERE name = 'messages'")
      .then(([row]) => row?.seq ?? 0, () => undefined);
  }

  #pollIn(pause: number): void {
    clearTimeout(this.#poller);
    if (this.#listening) this.#poller = setTimeout(() => this.#poll(), pause);
  }

  async #poll(): Promise<void> {
    await this.#reading;
    const newest = await this.#newest();
    if (newest !== undefined) this.#catchUp(newest, newest);
    this.#pollIn(newest === undefined ? FAULT_PAUSE : POLL_PAUSE);
  }

  /** Reads up to `newest`. If it is not known where listening began, then from behind `start`. */
  #catchUp(newest: number, start = newest - 1): void {
    // After a failure, the next bell or poll reads what was missed.
    if (this.#listening) {
      this.#reading = this.#reading.then(() => this.#read(newest, start)).catch(() => {});
    }
  }

  async #read(newest: number, start: number): Promise<void> {
    for (let seen; this.#listening && (seen = this.#seen ??= start) < newest;) {
      const rows: Message[] = await this.#database.query(
        `SELECT id, channel, message FROM messages WHERE id > ? ORDER BY id LIMIT ${BATCH}`,
        seen,
      );
      this.#seen = rows.at(-1)?.id ?? newest;
      for (const { channel, message } of rows) this.#deliver(channel, message);
    }
  }
}
