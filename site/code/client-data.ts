import { bodyTooLarge } from "../../engine/core/content.ts";
import type { Visit } from "../core/request.ts";

/** Whether code reads the body as a stream, and so must start before all of it has come. */
export function streamsBody(source: string): boolean {
  return /\bsocket\.body\b/.test(source) && !/\bclient\.data\b/.test(source);
}

/** Sets `client.data`, for which the body must be in before site code runs; hence the promise. */
export function provideData(visit: Visit, streams: boolean): void | Promise<void> {
  const { client } = visit.socket, { body, maxBody } = visit.reply.exchange;
  // An error page may be about the body, and must not fail on it again.
  if (!body || visit.role === "error page") {
    if (!("data" in client) || !Object.keys(client).includes("data")) client.data = "";
    return;
  }
  if (streams) {
    const cause = "client.data is not kept for a file that reads socket.body; use socket.text()";
    return withhold(visit, new TypeError(cause));
  }
  return body.gather(maxBody).then((whole) => {
    // A router may pass a large body on to a file that streams it.
    if (!whole && visit.role === "router") return withhold(visit, bodyTooLarge(maxBody));
    if (!whole) throw bodyTooLarge(maxBody);
    const bytes = body.held;
    let text: string | undefined;
    define(visit, () => text ??= new TextDecoder().decode(bytes), true);
  });
}

function withhold(visit: Visit, error: Error): void {
  define(visit, () => {
    throw error;
  }, false);
}

function define({ socket: { client } }: Visit, get: () => string, enumerable: boolean): void {
  const set = (value: string): void => {
    Object.defineProperty(client, "data", { value, writable: true, enumerable: true });
  };
  Object.defineProperty(client, "data", { get, set, enumerable, configurable: true });
}
