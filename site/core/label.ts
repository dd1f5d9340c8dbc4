import type { Client } from "../../engine/mod.ts";

/** A symbol, so that it stays out of `JSON.stringify(socket.client)`. */
const SITE = Symbol("site"), USER = Symbol("user"), OUTER = Symbol("outer");

type Labelled = Client & { [SITE]?: string; [USER]?: string; [OUTER]?: Labelled };

/** Notes which key of the config a request matched, for whoever hears of its response. */
export function labelRequest(client: Labelled, key: string): void {
  client[SITE] = key;
}

/** The key that a request matched, if it got that far. */
export function labelOf(client: Labelled): string | undefined {
  return client[SITE];
}

/** Notes who has signed in, for the access log. */
export function labelUser(client: Labelled, user: string): void {
  client[USER] = user;
  if (client[OUTER]) labelUser(client[OUTER], user);
}

/** Only the outer request is logged, so it takes the user who signs in for its subrequest. */
export function labelSubrequest(client: Labelled, outer: Client): void {
  if (client !== outer) client[OUTER] = outer;
}

/** Who sent a request, if `auth` asked and let them in. */
export function userOf(client: Labelled): string | undefined {
  return client[USER];
}
