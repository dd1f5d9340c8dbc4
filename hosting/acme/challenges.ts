import type { Socket } from "../../engine/mod.ts";
import type { AcmeStorage } from "./storage.ts";

export type Handler = (socket: Socket) => void | Promise<void>;

const PREFIX = "/.well-known/acme-challenge/";
/** Base64url of at least 128 bits (RFC 8555, section 8.3). */
const TOKEN = /^[\w-]{22,256}$/;

/** Answers the challenges that are pending on any server, and leaves all else to `next`. */
export function answerChallenges(storage: AcmeStorage, next: Handler): Handler {
  async function answer(socket: Socket, token: string): Promise<void> {
    // If the store fails, pass the request on: another ACME client may have put a file in the site.
    const text = await storage.challenge(token).catch(() => undefined);
    if (text === undefined) return next(socket);
    socket.setHeader("content-type", "application/octet-stream");
    socket.setHeader("cache-control", "no-store");
    await socket.close(text);
  }

  return (socket) => {
    const { path, method } = socket.client;
    if (!path.startsWith(PREFIX) || (method !== "GET" && method !== "HEAD")) return next(socket);
    const token = path.slice(PREFIX.length);
    return TOKEN.test(token) ? answer(socket, token) : next(socket);
  };
}
