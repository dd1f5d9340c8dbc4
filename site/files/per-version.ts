import type { FileStat } from "../../engine/files/stat.ts";
import { FileFault } from "../errors/fault.ts";

/** Wraps `make` so that it runs once for each version of a file. A fault is remembered too. */
export function perVersion<T>(make: (stat: FileStat) => T): (stat: FileStat) => T {
  const made = new WeakMap<FileStat, { value: T } | { error: unknown }>();
  return (stat) => {
    let result = made.get(stat);
    if (!result) {
      try {
        result = { value: make(stat) };
      } catch (error) {
        if (!(error instanceof FileFault)) throw error;
        result = { error };
      }
      made.set(stat, result);
    }
    if ("error" in result) throw result.error;
    return result.value;
  };
}
