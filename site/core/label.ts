import type { Client } from "../../engine/mod.ts";

/** A symbol, so that it stays out of `JSON.stringify(socket.client)`. */
const SITE = Symbol("site");

type Labelled = Client & { [SITE]?: string };

/** Notes which key of the config a request matched, for whoever hears of its response. */
export function labelRequest(client: Labelled, key: string): void {
  client[SITE] = key;
}

/** The key that a request matched, if it got that far. */
export function labelOf(client: Labelled): string | undefined {
  return client[SITE];
}
