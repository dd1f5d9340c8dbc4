import { Lru } from "../../../engine/util/lru.ts";

export { clientOf } from "../../../engine/transport/address.ts";

/** A client may fail this often at once, and is then forgiven one failure in each interval. */
const BURST = 10;
const INTERVAL_MS = 6000;
const MAX_CLIENTS = 50_000;

/** Counts failed sign-ins by client, never by user: anyone could then lock that user out. */
export class Throttle {
  /** When all of each client's failures will be forgiven. */
  readonly #clearAt = new Lru<string, number>(MAX_CLIENTS);

  /** The seconds until the client may try again; 0 when it may now. */
  wait(client: string, now: number = performance.now()): number {
    const owed = (this.#clearAt.get(client) ?? now) - now;
    return Math.max(0, Math.ceil((owed - (BURST - 1) * INTERVAL_MS) / 1000));
  }

  fail(client: string, now: number = performance.now()): void {
    this.#clearAt.set(client, Math.max(now, this.#clearAt.get(client) ?? now) + INTERVAL_MS);
  }
}
