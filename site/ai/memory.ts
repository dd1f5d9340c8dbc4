import type { Fields } from "../../engine/fields.ts";

/** A generation that went well, with the headers that its file asked for at the time. */
export interface Page {
  readonly text: string;
  readonly fields: Fields;
}

/** All that is remembered of one file. It is plain JSON, and its times are in ms since 1970. */
export interface PageState {
  /** The version of the file that `usesLeft` and `pause` are about. */
  readonly version: string;
  /** The last good page, which may come from an earlier version. */
  readonly page?: Page;
  /** How many more requests the page answers; null for all of them. */
  readonly usesLeft: number | null;
  /** When the generations of the last hour began. Kept only under `maxPerHour`. */
  readonly started: readonly number[];
  readonly pause?: { readonly until: number; readonly failures: number };
}

/** A new state, and what to tell the caller. Without `state`, nothing is to be written. */
export interface Change<T> {
  readonly state?: PageState;
  readonly result: T;
}

/** Where the states of pages are kept. */
export interface PageMemory {
  /** Reads and writes a state as one step. `change` is pure, so a store may run it again. */
  update<T>(key: string, change: (state: PageState | undefined) => Change<T>): Promise<T>;
}

/** Keeps states in this process. */
export function localMemory(): PageMemory {
  const states = new Map<string, PageState>();
  return {
    update(key, change) {
      const { state, result } = change(states.get(key));
      if (state) states.set(key, state);
      return Promise.resolve(result);
    },
  };
}
