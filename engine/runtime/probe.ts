import { INTERNALS_ENABLED } from "./switch.ts";

/**
 * Tries out something that leans on Deno's internals. Gives what `make` gives if that passes
 * `works`, and undefined if it does not, if either throws, or if internals are switched off.
 */
export function probe<T>(make: () => T, works: (made: T) => boolean): T | undefined {
  if (!INTERNALS_ENABLED) return undefined;
  try {
    const made = make();
    return works(made) ? made : undefined;
  } catch {
    return undefined;
  }
}

/** The symbol under which the runtime keeps a private value on `object`, by its description. */
export function findSlot(object: object, name: string): symbol | undefined {
  return Object.getOwnPropertySymbols(object).find(({ description }) => description === name);
}

/** As `findSlot`, for use within a probe: a missing slot throws. */
export function requireSlot(object: object, name: string): symbol {
  const slot = findSlot(object, name);
  if (!slot) throw new TypeError(`The runtime has no slot named "${name}"`);
  return slot;
}
