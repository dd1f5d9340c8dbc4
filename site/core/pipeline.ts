import type { Reply } from "../../engine/core/reply.ts";
import { failReply } from "../../engine/socket/dispatcher.ts";
import type { SiteFile } from "../files/site-file.ts";
import type { SiteRequest } from "./request.ts";

/**
 * Deals with a request. What it throws or rejects with becomes an error page. It gives a promise
 * only when it has to wait, so that most requests are answered within the read that brought them.
 */
export type SiteHandler = (request: SiteRequest) => void | Promise<void>;

/** One step of a request: it answers, throws, or calls `next` for the steps after it. */
export type Step = (request: SiteRequest, next: SiteHandler) => void | Promise<void>;

/** Answers a request with a file. */
export type FileHandler = (request: SiteRequest, file: SiteFile) => void | Promise<void>;

/** Joins steps into one handler. The last step must answer. */
export function chain([step, ...rest]: readonly Step[]): SiteHandler {
  const next = rest.length > 0 ? chain(rest) : pastTheEnd;
  return (request) => step(request, next);
}

function pastTheEnd(): never {
  throw new Error("No step answered the request");
}

/** Runs `work`, and answers what it throws or rejects with by failing the reply. */
export function attempt(reply: Reply, work: () => void | Promise<void>): void | Promise<void> {
  try {
    return work()?.catch((error) => failReply(reply, error));
  } catch (error) {
    failReply(reply, error);
  }
}
