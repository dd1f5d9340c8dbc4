import { type Keeper, UpstreamConnection } from "./connection.ts";
import { type Caller, dial, type Timing } from "./dial.ts";
import { isRepeatable, type UpstreamRequest, type UpstreamResponse } from "./message.ts";
import { type Origin, UpstreamFault } from "./origin.ts";

const MAX_IDLE = 256;
/**
 * A request that cannot be repeated takes no connection that has been idle for longer, since the
 * server might be closing it at that moment. Common servers wait two seconds or more.
 */
const SURELY_OPEN = 1000;

/** Sends requests to one server, and keeps the connections for the next ones. */
export class Pool implements Keeper {
  readonly origin: Origin;
  /** The last used is taken first, so that those left over from a burst time out. */
  readonly #idle: UpstreamConnection[] = [];
  #closed = false;

  constructor(origin: Origin) {
    this.origin = origin;
  }

  /** What goes wrong upstream is an `UpstreamFault`. The call ends when the caller leaves. */
  async send(request: UpstreamRequest, timing: Timing, caller: Caller): Promise<UpstreamResponse> {
    const repeatable = isRepeatable(request), kept = this.#idle.at(-1);
    if (kept && (repeatable || !kept.quietFor(SURELY_OPEN))) {
      this.#idle.pop();
      try {
        return await kept.send(request, caller);
      } catch (error) {
        if (!(repeatable && error instanceof UpstreamFault && error.stage === "stale")) throw error;
      }
    }
    const socket = await dial(this.origin, timing, caller);
    return await new UpstreamConnection(this, socket, timing).send(request, caller);
  }

  /** Closes the idle connections now, and the others when their responses have ended. */
  close(): void {
    this.#closed = true;
    for (const connection of this.#idle.splice(0)) connection.close();
  }

  keep(connection: UpstreamConnection): boolean {
    if (this.#closed) return false;
    if (this.#idle.push(connection) > MAX_IDLE) this.#idle.shift()!.close();
    return true;
  }

  forget(connection: UpstreamConnection): void {
    const at = this.#idle.indexOf(connection);
    if (at >= 0) this.#idle.splice(at, 1);
  }
}
