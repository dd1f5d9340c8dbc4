import type { IncomingBody } from "../core/body.ts";
import type { Client } from "../core/client.ts";
import type { Exchange } from "../core/exchange.ts";
import { fieldsToObject } from "../core/fields.ts";
import { canForwardBody } from "./request.ts";
import { bodyUsed, pulledFrom } from "./whole-reads.ts";

/** A `Request` in the engine's terms, to be handled within `outer` under the given path. */
export function innerRequest(
  outer: Exchange,
  request: Request,
  path: string,
): { client: Client; body: IncomingBody | null } {
  const { httpVersion, address, isValid, headers: { host } } = outer.client;
  const headers = fieldsToObject([...request.headers].flat());
  if (host !== undefined) headers.host = host;
  const client = { method: request.method, path, httpVersion, headers, address, isValid };
  if (canForwardBody(request)) return { client, body: outer.body };

  if (request.bodyUsed) throw bodyUsed();
  // The headers may have been copied from a request with another body.
  delete headers["content-length"];
  delete headers["transfer-encoding"];
  return { client, body: request.body && pulledFrom(request.body, outer) };
}
