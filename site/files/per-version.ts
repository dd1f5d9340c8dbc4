import type { FileStat } from "../../engine/files/stat.ts";
import { FileFault } from "../errors/fault.ts";

/**
 * Wraps `make` so that it runs once for each version of a file. A fault in the file is remembered
 * too. Any other error may pass, as a lack of descriptors does, so the next call tries again.
 */
export function perVersion<T>(make: (stat: FileStat) => T): (stat: FileStat) => T {
  const made = new WeakMap<
    FileStat,
    { failed: false; value: T } | { failed: true; error: unknown }
  >();
  return (stat) => {
    let result = made.get(stat);
    if (!result) {
      try {
        result = { failed: false, value: make(stat) };
      } catch (error) {
        if (!(error instanceof FileFault)) throw error;
        result = { failed: true, error };
      }
      made.set(stat, result);
      if (!result.failed && result.value instanceof Promise) {
        result.value.catch((error) => error instanceof FileFault || made.delete(stat));
      }
    }
    if (result.failed) throw result.error;
    return result.value;
  };
}
