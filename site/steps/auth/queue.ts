import { HttpError } from "../../../engine/core/errors.ts";

/** Jobs that run at once. The threads that do them also read files. */
const MAX_RUNNING = 2;
const MAX_CLIENTS = 128;
const MAX_PER_CLIENT = 32;

/** Runs costly jobs a few at a time. Clients take turns, so that none can crowd out another. */
export class FairQueue {
  /** For each client, its number of jobs, and the end of the last one. */
  readonly #queues = new Map<string, { length: number; last: Promise<unknown> }>();
  readonly #waiting: (() => void)[] = [];
  #running = 0;

  hasRoomFor(client: string): boolean {
    return (this.#queues.get(client)?.length ?? 0) < MAX_PER_CLIENT;
  }

  /** Throws a 503 when too many clients are waiting. */
  run<T>(client: string, job: () => Promise<T>): Promise<T> {
    if (this.#queues.size >= MAX_CLIENTS && !this.#queues.has(client)) {
      throw new HttpError(503, "Too many passwords are waiting to be checked", {
        headers: { "retry-after": "5" },
      });
    }
    const line = this.#queues.getOrInsert(client, { length: 0, last: Promise.resolve() });
    line.length++;
    const result = line.last.then(() => this.#inTurn(job)).finally(() => {
      if (--line.length === 0) this.#queues.delete(client);
    });
    line.last = result.catch(() => {});
    return result;
  }

  async #inTurn<T>(job: () => Promise<T>): Promise<T> {
    if (this.#running < MAX_RUNNING) this.#running++;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      return await job();
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#running--;
    }
  }
}
