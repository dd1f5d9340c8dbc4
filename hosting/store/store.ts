import { quote } from "../../engine/util/text.ts";
import type { StoreBackend } from "../../site/store/backend.ts";
import { StartFault } from "../fault.ts";

/** A store backend, with the methods that only the server's start and stop use. */
export interface OpenStore extends StoreBackend, AsyncDisposable {
  /** Rejects when what is stored has a newer format. A store that is merely down passes. */
  check(): Promise<void>;
}

/** What is stored was written by a later version, and is left untouched. */
export class NewerStoreFormat extends StartFault {
  constructor(location: string, found: number | string, known: number) {
    super(
      `${location} has format ${found}, but this dynserve knows only format ${known}; ` +
        "upgrade dynserve, or give it another store",
    );
  }
}

export function notACounter(key: string): TypeError {
  return new TypeError(
    `Cannot increment ${quote(key)}: its value, and the sum, must be whole numbers below 2^53`,
  );
}
