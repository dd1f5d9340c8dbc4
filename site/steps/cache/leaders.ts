import type { Exchange } from "../../../engine/core/exchange.ts";
import { outermostOf } from "./final-head.ts";

/** The longest that a request waits for another's run before it starts its own. */
const COLLAPSE_TIMEOUT_MS = 10_000;

/**
 * The requests whose response others are waiting for, at most one for each key.
 *
 * A leader never waits. A router may ask for several URLs before it sends the head that decides
 * whether any is kept, so it could else wait for itself, or for one that waits for it.
 */
export class Leaders {
  readonly #running = new Map<string, Promise<void>>();
  /** The clients' own exchanges that lead, or have led. */
  readonly #leading = new WeakSet<Exchange>();

  /** Resolves when the key's leader is done. Undefined if there is none that `exchange` may wait for. */
  waitFor(key: string, exchange: Exchange): Promise<void> | undefined {
    return this.#leading.has(outermostOf(exchange)) ? undefined : this.#running.get(key);
  }

  /** Makes others with this key wait, unless they do. Gives the function that lets them go on. */
  lead(key: string, exchange: Exchange): (() => void) | undefined {
    if (this.#running.has(key)) return undefined;
    const { promise, resolve } = Promise.withResolvers<void>(), outermost = outermostOf(exchange);
    const release = (): void => {
      clearTimeout(timer);
      if (this.#running.get(key) === promise) this.#running.delete(key);
      resolve();
    };
    const timer = setTimeout(release, COLLAPSE_TIMEOUT_MS);
    for (const { signal } of [exchange, outermost]) signal.addEventListener("abort", release);
    this.#running.set(key, promise);
    this.#leading.add(outermost);
    return release;
  }
}
