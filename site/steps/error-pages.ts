import { HttpError } from "../../engine/core/errors.ts";
import { getFields, listOf, removeField } from "../../engine/core/fields.ts";
import type { ErrorHandler, Reply } from "../../engine/core/reply.ts";
import { socketFor } from "../../engine/socket/socket.ts";
import { RequestOpt } from "../core/opt.ts";
import { attempt, type FileHandler, type Step } from "../core/pipeline.ts";
import type { SiteRequest } from "../core/request.ts";
import { describeFault } from "../errors/locate.ts";
import type { Logger } from "../errors/logger.ts";
import { sendErrorPage } from "../pages/error.ts";
import { siteHeaders } from "./site-headers.ts";

/** Refusals that are part of ordinary traffic, which the access log tells enough of. */
const ORDINARY_STATUSES = new Set([401, 403, 404, 405, 412, 416]);

/** Has the site's error pages answer whatever the later steps throw, now or after they return. */
export function errorPages(serveFile: FileHandler, log: Logger): Step {
  return (request, next) => {
    request.reply.errorHandler = new SiteErrorHandler(request, serveFile, log);
    return next(request);
  };
}

/**
 * Logs the errors of one request, and answers them with the site's error pages. An error page runs
 * as a fork of the request, with a handler of its own. If that page fails too, its handler sends
 * the built-in page, with the status of the first error.
 */
export class SiteErrorHandler implements ErrorHandler {
  readonly #request: SiteRequest;
  readonly #serveFile: FileHandler;
  readonly #log: Logger;
  /** Set while an error page is running: the status that it is for. */
  #status: number | undefined;

  constructor(request: SiteRequest, serveFile: FileHandler, log: Logger) {
    this.#request = request;
    this.#serveFile = serveFile;
    this.#log = log;
  }

  report(error: unknown): void {
    const { socket: { client }, file } = this.#request;
    const line = `${client.address.hostname} ${client.method} ${client.path}`;
    if (!(error instanceof HttpError)) {
      return this.#log.error(`${line}: ${describeFault(error, file?.path)}`);
    }
    const { status, message, cause } = error;
    if (status < 500) {
      const level = ORDINARY_STATUSES.has(status) ? "debug" : "warn";
      return this.#log[level](`${line}: ${status} ${message}`);
    }
    const where = file ? `${file.path}: ` : "";
    const because = cause === undefined ? "" : ` (${describeFault(cause)})`;
    this.#log.error(`${line}: ${status} ${where}${message}${because}`);
  }

  answer(error: unknown, reply: Reply): void {
    const failed = this.#request;
    if (failed.showFault?.(reply, error, failed.file?.path)) return;
    siteHeaders(failed.fork(socketFor(reply)), (request) => {
      if (this.#status === undefined) {
        const handler = new SiteErrorHandler(request, this.#serveFile, this.#log);
        return handler.show(request.namedFile, error);
      }
      reply.status = this.#status;
      showBuiltIn(reply);
    });
  }

  /** Answers with the page for the status that the reply has. It gets `get` and `err` in `opt`. */
  show(get: string, err: unknown): void | Promise<void> {
    const request = this.#request, { reply } = request;
    if (request.showFault?.(reply, err, request.file?.path)) return;
    this.#status = reply.status;
    reply.errorHandler = this;
    const isPrivate = getFields(reply.fields, "cache-control").flatMap(listOf)
      .some((directive) => directive === "private" || directive === "no-store");
    // What was meant for the page that was asked for does not hold for this one.
    for (const name of ["content-type", "content-encoding", "cache-control"]) {
      removeField(reply.fields, name);
    }
    // An error page may name its visitor too.
    if (isPrivate) reply.fields.push("cache-control", "no-store");
    return attempt(reply, () => {
      const file = request.site.errorPage(reply.status);
      if (!file) return showBuiltIn(reply);
      request.role = "error page";
      request.consumed = request.path.segments.length;
      request.opt = new RequestOpt(request, { get, err });
      return this.#serveFile(request, file);
    });
  }
}

function showBuiltIn(reply: Reply): void {
  removeField(reply.fields, "content-type");
  sendErrorPage(reply);
}
