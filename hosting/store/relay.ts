import type { Database } from "./database.ts";

/** Far longer than a worker may be stuck before it is replaced. */
const KEPT = 60_000;
const BATCH = 64;

interface Message {
  id: number;
  channel: string;
  message: string;
}

/**
 * Carries messages between workers. They travel through the database, because a `BroadcastChannel`
 * drops what a busy worker has yet to read. It never drops the last, so it does serve as the bell.
 */
export class Relay {
  readonly #database: Database;
  readonly #deliver: (channel: string, message: string) => void;
  readonly #bell: BroadcastChannel;
  #listening = false;
  /** The id of the last message that was read. */
  #seen: number | undefined;
  #reading = Promise.resolve();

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
    if (wanted === this.#listening) return;
    this.#listening = wanted;
    if (!wanted) return;
    const last = this.#database
      .query<{ seq: number }>("SELECT seq FROM sqlite_sequence WHERE name = 'messages'")
      .then(([row]) => row?.seq ?? 0, () => undefined);
    this.#reading = this.#reading.then(async () => void (this.#seen = await last));
  }

  close(): void {
    this.#listening = false;
    this.#bell.close();
  }

  #catchUp(newest: number): void {
    // After a failure, the next bell reads what was missed.
    if (this.#listening) {
      this.#reading = this.#reading.then(() => this.#read(newest)).catch(() => {});
    }
  }

  async #read(newest: number): Promise<void> {
    for (let seen; this.#listening && (seen = this.#seen ??= newest - 1) < newest;) {
      const rows: Message[] = await this.#database.query(
        `SELECT id, channel, message FROM messages WHERE id > ? ORDER BY id LIMIT ${BATCH}`,
        seen,
      );
      this.#seen = rows.at(-1)?.id ?? newest;
      for (const { channel, message } of rows) this.#deliver(channel, message);
    }
  }
}
