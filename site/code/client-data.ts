import { bodyTooLarge } from "../../engine/core/content.ts";
import type { SiteRequest } from "../core/request.ts";

/** Whether code reads the body as a stream, and so must start before all of it has come. */
export function streamsBody(source: string): boolean {
  return /\bsocket\.body\b/.test(source) && !/\bclient\.data\b/.test(source);
}

/** Sets `client.data`, for which the body must be in before site code runs; hence the promise. */
export function provideData(request: SiteRequest, streams: boolean): void | Promise<void> {
  const { client } = request.socket, { body, maxBody } = request.reply.exchange;
  // The error may be that the body was too large, so its page must not read the body again.
  if (!body || request.role === "error page") {
    if (!("data" in client) || !Object.keys(client).includes("data")) client.data = "";
    return;
  }
  if (streams) {
    const cause = "client.data is not kept for a file that reads socket.body; use socket.text()";
    return makeDataThrow(request, new TypeError(cause));
  }
  return body.gather(maxBody).then((whole) => {
    // A router may pass a large body on to a file that streams it.
    if (!whole && request.role === "router") return makeDataThrow(request, bodyTooLarge(maxBody));
    if (!whole) throw bodyTooLarge(maxBody);
    const bytes = body.held;
    let text: string | undefined;
    define(request, () => text ??= new TextDecoder().decode(bytes), true);
  });
}

function makeDataThrow(request: SiteRequest, error: Error): void {
  define(request, () => {
    throw error;
  }, false);
}

function define({ socket: { client } }: SiteRequest, get: () => string, enumerable: boolean): void {
  const set = (value: string): void => {
    Object.defineProperty(client, "data", { value, writable: true, enumerable: true });
  };
  Object.defineProperty(client, "data", { get, set, enumerable, configurable: true });
}
