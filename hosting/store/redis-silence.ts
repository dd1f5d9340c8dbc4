import { subscribe, unsubscribe } from "node:diagnostics_channel";
import type { Socket } from "node:net";

/** Silence is counted in timer ticks, not elapsed time, so that a blocked event loop adds none. */
export const TICK_MS = 250, TIMEOUT_TICKS = 8;
/** The slowest link on which a transfer explains a wait: 16 KiB a second. */
const BYTES_PER_TICK = 4096;
/** No transfer explains a silence of more than this. */
const MAX_TICKS = 70_000 / TICK_MS;
/** Node announces each outgoing socket here. The Redis package does not show its own. */
const NEW_SOCKETS = "net.client.socket";

/**
 * Measures how long one socket has brought no byte while an answer was due. A large answer is
 * therefore never late for as long as it keeps arriving.
 */
export class Silence {
  #socket: Socket | undefined;
  #ticks = 0;
  #read = 0;
  /** The bytes that arrived during the last tick. */
  #arrived = 0;
  /** The calls that have no answer yet, the oldest first. */
  readonly #unanswered = new Set<{ size: number }>();
  /** The bytes that the other socket to the same Redis has received during this silence. */
  #overtaken = 0;

  /** Listens to the socket that `connect` opens before it returns. */
  watch<T>(connect: () => T): T {
    const take = (message: unknown) => void (this.#socket = (message as { socket: Socket }).socket);
    subscribe(NEW_SOCKETS, take);
    try {
      return connect();
    } finally {
      unsubscribe(NEW_SOCKETS, take);
    }
  }

  /** Notes a call of that many bytes, and gives the function that notes its answer. */
  sent(size: number): () => void {
    const call = { size };
    this.#unanswered.add(call);
    return () => {
      this.#unanswered.delete(call);
      this.#ticks = this.#overtaken = 0;
    };
  }

  /**
   * Counts a tick for both sockets to one Redis, and tells whether the link is dead. It is when
   * both are silent. One alone gets time to send its call, and to queue behind the other's data.
   */
  static tick(one: Silence, other: Silence): boolean {
    for (const silence of [one, other]) silence.#count();
    if (one.#ticks > 0) one.#overtaken += other.#arrived;
    if (other.#ticks > 0) other.#overtaken += one.#arrived;
    return Math.min(one.#ticks, other.#ticks) > TIMEOUT_TICKS || one.#isLate() || other.#isLate();
  }

  #count(): void {
    const read = this.#socket?.bytesRead ?? 0;
    this.#arrived = read - this.#read;
    this.#read = read;
    if (this.#arrived > 0) this.#ticks = this.#overtaken = 0;
    else if (this.#unanswered.size > 0) this.#ticks++;
  }

  #isLate(): boolean {
    // Redis answers in order, so the calls behind the oldest explain nothing.
    const [oldest] = this.#unanswered, ahead = (oldest?.size ?? 0) + this.#overtaken;
    return this.#ticks > Math.min(TIMEOUT_TICKS + ahead / BYTES_PER_TICK, MAX_TICKS);
  }
}
