import type { FileFacts } from "../../engine/files/facts.ts";
import { FileFault } from "../data/fault.ts";

/** Wraps `make` so that it runs once for each version of a file. A fault is remembered too. */
export function perVersion<T>(make: (facts: FileFacts) => T): (facts: FileFacts) => T {
  const made = new WeakMap<FileFacts, { value: T } | { error: unknown }>();
  return (facts) => {
    let result = made.get(facts);
    if (!result) {
      try {
        result = { value: make(facts) };
      } catch (error) {
        if (!(error instanceof FileFault)) throw error;
        result = { error };
      }
      made.set(facts, result);
    }
    if ("error" in result) throw result.error;
    return result.value;
  };
}
