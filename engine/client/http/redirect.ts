import { Headers, ReadableStream, URL } from "../../runtime/globals.ts";
import { quote } from "../../util/text.ts";
import type { Hop, HopResponse, Transfer } from "./transfer.ts";
import { isHttp } from "./url.ts";

/** Fields that identify the user, and so are sent to one origin only. */
export const CREDENTIALS: readonly string[] = ["authorization", "cookie", "proxy-authorization"];
const BODY_FIELDS = ["content-encoding", "content-language", "content-location", "content-type"];
const REDIRECT_STATUSES = new Set([301, 302, 303, 307, 308]);

export function isRedirect({ status, headers }: HopResponse): boolean {
  return REDIRECT_STATUSES.has(status) && headers.has("location");
}

/** The request that a redirect asks for (Fetch standard, "HTTP-redirect fetch"). */
export function redirected(hop: Hop, { status, headers }: HopResponse, transfer: Transfer): Hop {
  const refuse = (what: string): Error => transfer.fail(what, { step: "redirect", status });
  // A field's bytes arrive as Latin-1, and servers put UTF-8 in this one.
  const location = headers.get("location")!
    .replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
  const url = URL.parse(location, hop.url);
  if (!url || !isHttp(url)) throw refuse(`${quote(location)} is not an HTTP or HTTPS URL`);
  if (status !== 303 && hop.body instanceof ReadableStream) {
    throw refuse("a body that is a stream cannot be sent again");
  }
  url.username = url.password = url.hash = "";
  const next = { ...hop, url, headers: new Headers(hop.headers) };
  if (status === 303 ? hop.method !== "HEAD" : status <= 302 && hop.method === "POST") {
    next.method = "GET";
    next.body = undefined;
    for (const name of BODY_FIELDS) next.headers.delete(name);
  }
  if (url.origin !== hop.url.origin) {
    next.identified = false;
    for (const name of CREDENTIALS) next.headers.delete(name);
  }
  return next;
}
