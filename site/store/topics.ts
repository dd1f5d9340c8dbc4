import { AsyncLocalStorage } from "node:async_hooks";
import { AbortSignal } from "../../engine/runtime/globals.ts";
import { quote } from "../../engine/util/text.ts";
import type { StoreBackend } from "./backend.ts";
import { checkedJson, checkedName, checkedOptions, refusal } from "./checks.ts";

/** A site's messages, which reach whoever listens at that moment, in any worker or machine. */
export interface Topics {
  /** Sends a JSON value to those who listen to `topic`. */
  publish(topic: string, message: unknown): Promise<void>;
  /**
   * Listens until `signal` aborts or the function that this gives is called; at the longest, until
   * both the request and the version of the module that got these `topics` have ended.
   */
  subscribe<T = unknown>(
    topic: string,
    listener: (message: T) => unknown,
    options?: { signal?: globalThis.AbortSignal },
  ): () => void;
}

/** On whose behalf subscriptions are made. */
export interface Subscriber {
  /** Calls `end` when they are gone, unless the function that it gives has been called. */
  whenGone(end: () => void): () => void;
  report(topic: string, error: unknown): void;
}

/** One space of the backend, for site code. */
export function topicsIn(backend: StoreBackend, space: string, subscriber: Subscriber): Topics {
  return {
    async publish(topic, message) {
      const text = checkedJson(`The message for ${quote(checkedName("A topic", topic))}`, message);
      await backend.publish(space, topic, text);
    },
    subscribe(topic, listener, options = {}) {
      checkedName("A topic", topic);
      if (typeof listener !== "function") throw refusal("A listener", "a function", listener);
      const { signal } = checkedOptions(options, "signal");
      if (signal !== undefined && !(signal instanceof AbortSignal)) {
        throw refusal("signal", "an AbortSignal", signal);
      }
      if (signal?.aborted) return () => {};

      // Bound to the subscriber's context, so that its uncaught errors never fail the publisher.
      const hear = AsyncLocalStorage.bind((text: string): void => {
        Promise.try(() => listener(JSON.parse(text)))
          .catch((error) => subscriber.report(topic, error));
      });
      const undo = [backend.subscribe(space, topic, hear)];
      const end = (): void => undo.splice(0).forEach((step) => step());
      signal?.addEventListener("abort", end);
      undo.push(() => signal?.removeEventListener("abort", end), subscriber.whenGone(end));
      return end;
    },
  };
}
