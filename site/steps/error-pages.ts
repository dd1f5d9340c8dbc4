import { HttpError } from "../../engine/core/errors.ts";
import { removeField } from "../../engine/core/fields.ts";
import type { ErrorHandler, Reply } from "../../engine/core/reply.ts";
import { failReply } from "../../engine/socket/dispatcher.ts";
import { socketFor } from "../../engine/socket/socket.ts";
import { VisitOptions } from "../core/opt.ts";
import type { Logger } from "../core/options.ts";
import { Visit } from "../core/request.ts";
import { describeFault } from "../errors/locate.ts";
import type { Answer } from "../kinds/kind.ts";
import { sendErrorPage } from "../pages/error.ts";
import { namedFile } from "./router/options.ts";
import { addSiteHeaders } from "./site-headers.ts";

/** Refusals that are part of ordinary traffic, which the access log tells enough of. */
const ORDINARY = new Set([401, 403, 404, 405, 412, 416]);

/** Shows a fault in place of an error page, and tells whether it did. Only `--dev` has one. */
export type Explain = (reply: Reply, error: unknown, running?: string) => boolean;

/** Runs a step of a visit. What it throws or rejects with fails the visit's reply. */
export function attempt(reply: Reply, step: () => void | Promise<void>): void | Promise<void> {
  try {
    return step()?.catch((error) => failReply(reply, error));
  } catch (error) {
    failReply(reply, error);
  }
}

/** Logs the errors of one visit, and answers them with the site's error pages. */
export class VisitRescue implements ErrorHandler {
  readonly #visit: Visit;
  readonly #run: Answer;
  readonly #log: Logger;
  readonly #explain: Explain | undefined;
  /** Set once an error page is running: the status to fall back on should that fail too. */
  #status: number | undefined;

  /** Without an `explain`, that of the rescue which the visit already has is kept. */
  constructor(visit: Visit, run: Answer, log: Logger, explain?: Explain) {
    const earlier = visit.reply.errorHandler;
    this.#explain = explain ?? (earlier instanceof VisitRescue ? earlier.#explain : undefined);
    this.#visit = visit;
    this.#run = run;
    this.#log = log;
  }

  report(error: unknown): void {
    const { socket: { client }, file } = this.#visit;
    const request = `${client.address.hostname} ${client.method} ${client.path}`;
    if (!(error instanceof HttpError)) {
      return this.#log.error(`${request}: ${describeFault(error, file?.path)}`);
    }
    const { status, message, cause } = error;
    if (status < 500) {
      return this.#log[ORDINARY.has(status) ? "debug" : "warn"](`${request}: ${status} ${message}`);
    }
    const where = file ? `${file.path}: ` : "";
    const because = cause === undefined ? "" : ` (${describeFault(cause)})`;
    this.#log.error(`${request}: ${status} ${where}${message}${because}`);
  }

  answer(error: unknown, reply: Reply): void {
    const { destination, path, file, user } = this.#visit;
    if (this.#explain?.(reply, error, file?.path)) return;
    const visit = new Visit(socketFor(reply), destination, path);
    visit.user = user;
    if (addSiteHeaders(visit)) return;
    if (this.#status === undefined) {
      const errorHandler = new VisitRescue(visit, this.#run, this.#log, this.#explain);
      return void errorHandler.show(namedFile(visit), error);
    }
    reply.status = this.#status;
    showBuiltIn(reply);
  }

  /** Answers with the page for the status that the visit's reply has. */
  show(get: string, err: unknown): void | Promise<void> {
    const visit = this.#visit, { reply } = visit;
    if (this.#explain?.(reply, err, visit.file?.path)) return;
    this.#status = reply.status;
    reply.errorHandler = this;
    // What was meant for the page that was asked for does not hold for this one.
    for (const name of ["content-type", "content-encoding", "cache-control"]) {
      removeField(reply.fields, name);
    }
    return attempt(reply, () => {
      const file = visit.site.errorPage(reply.status);
      if (!file) return showBuiltIn(reply);
      visit.role = "error page";
      visit.used = visit.path.segments.length;
      visit.opt = new VisitOptions(visit, { get, err });
      return this.#run(visit, file);
    });
  }
}

function showBuiltIn(reply: Reply): void {
  removeField(reply.fields, "content-type");
  sendErrorPage(reply);
}
