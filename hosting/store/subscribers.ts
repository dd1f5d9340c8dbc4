import { describeFault } from "../../site/errors/locate.ts";
import type { Logger } from "../../site/errors/logger.ts";

type Subscriber = (message: string) => void;

/** Joins a namespace and a key or topic. Colons in the namespace are escaped, to keep it unique. */
export function qualifiedName(space: string, name: string): string {
  return `${space.replaceAll("%", "%25").replaceAll(":", "%3A")}:${name}`;
}

/** This worker's topic subscribers, by channel. */
export class Subscribers {
  readonly #byChannel = new Map<string, Set<{ listener: Subscriber }>>();
  readonly #log: Logger;
  readonly #onChange: (channel: string, wanted: boolean) => void;

  /** `onChange` is called when a channel gets its first subscriber, and when it loses its last. */
  constructor(log: Logger, onChange: (channel: string, wanted: boolean) => void) {
    this.#log = log;
    this.#onChange = onChange;
  }

  get isEmpty(): boolean {
    return this.#byChannel.size === 0;
  }

  has(channel: string): boolean {
    return this.#byChannel.has(channel);
  }

  channels(): string[] {
    return [...this.#byChannel.keys()];
  }

  add(channel: string, listener: Subscriber): () => void {
    const all = this.#byChannel.getOrInsertComputed(channel, () => new Set()), one = { listener };
    if (all.add(one).size === 1) this.#onChange(channel, true);
    return () => {
      if (!all.delete(one) || all.size > 0) return;
      this.#byChannel.delete(channel);
      this.#onChange(channel, false);
    };
  }

  deliver(channel: string, message: string): void {
    const all = this.#byChannel.get(channel);
    // A copy, as a listener may subscribe another, which this message is not for.
    for (const one of [...all ?? []]) {
      try {
        if (all!.has(one)) one.listener(message);
      } catch (error) {
        this.#log.error(`A listener failed: ${describeFault(error)}`);
      }
    }
  }
}
