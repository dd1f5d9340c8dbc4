import { clientOf } from "./address.ts";

/** The least time, in ms, between two reports of the same limit. */
const REPORT_INTERVAL_MS = 60_000;

export interface ConnectionLimits {
  maxConnections: number;
  maxConnectionsPerClient: number;
}

/**
 * Counts open connections, in all and by client, for any number of listeners.
 *
 * Each connection that `admit` lets in is counted until its `leave` is first called. A client with
 * no connection has no entry.
 */
export class Admission {
  readonly #limits: ConnectionLimits;
  readonly #isProxy: (address: string) => boolean;
  readonly #byClient = new Map<string, number>();
  readonly #reportedAt = { maxConnections: -Infinity, maxConnectionsPerClient: -Infinity };
  #open = 0;

  /** `isProxy` knows the addresses that speak for many clients. */
  constructor(limits: ConnectionLimits, isProxy: (address: string) => boolean = () => false) {
    this.#limits = limits;
    this.#isProxy = isProxy;
  }

  /** Gives `leave` for a connection that may stay. `report` hears of a refusal now and then. */
  admit(remote: string, local: string, report: (cause: string) => void): (() => void) | undefined {
    if (this.#open >= this.#limits.maxConnections) return this.#refuse("maxConnections", report);
    // What comes from this machine is most likely a reverse proxy, whether or not it is trusted.
    const client = remote === local || remote === "127.0.0.1" ? undefined : clientOf(remote);
    if (client !== undefined) {
      const count = this.#byClient.get(client) ?? 0;
      if (count >= this.#limits.maxConnectionsPerClient && !this.#isProxy(remote)) {
        return this.#refuse("maxConnectionsPerClient", report);
      }
      this.#byClient.set(client, count + 1);
    }
    this.#open++;
    let left = false;
    return () => {
      if (!left) this.#leave(client);
      left = true;
    };
  }

  #leave(client: string | undefined): void {
    this.#open--;
    if (client === undefined) return;
    const count = this.#byClient.get(client)! - 1;
    if (count > 0) this.#byClient.set(client, count);
    else this.#byClient.delete(client);
  }

  #refuse(limit: keyof ConnectionLimits, report: (cause: string) => void): undefined {
    const now = performance.now();
    if (now - this.#reportedAt[limit] < REPORT_INTERVAL_MS) return;
    this.#reportedAt[limit] = now;
    report(
      `A connection past ${limit} (${this.#limits[limit]}) was closed; ` +
        "this is reported at most once a minute",
    );
  }
}
