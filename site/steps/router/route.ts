import { HttpError } from "../../../engine/core/errors.ts";
import type { Reply } from "../../../engine/core/reply.ts";
import { parsePath, type RequestPath, splitRaw } from "../../../engine/core/request-path.ts";
import { socketFor } from "../../../engine/socket/socket.ts";
import { quote } from "../../../engine/util/text.ts";
import type { WebCall } from "../../../engine/web/call.ts";
import { VisitOptions } from "../../core/opt.ts";
import type { SiteOptions } from "../../core/options.ts";
import { type Next, Visit } from "../../core/request.ts";
import { FileFault } from "../../errors/fault.ts";
import type { SiteFile } from "../../files/site-file.ts";
import type { Answer } from "../../kinds/kind.ts";
import { runFor } from "../../runtime/async-context.ts";
import { attempt, VisitRescue } from "../error-pages.ts";
import { routerOptions } from "./options.ts";

/** The server, as far as a router hands requests back to it. */
interface Behind {
  readonly run: Answer;
  lookUp(visit: Visit, rewritten: boolean, router: SiteFile): void | Promise<void>;
}

/** Gives the visit to the site's router, which may hand it back in either style. */
export function route(
  visit: Visit,
  router: string,
  behind: Behind,
  { root, log }: SiteOptions,
): void | Promise<void> {
  const file = visit.site.file(router), { reply, path: asked, destination } = visit;
  if (!file) {
    throw new FileFault(router, `the router of ${quote(visit.site.config.key)} is missing`);
  }
  visit.role = "router";
  visit.used = destination.mount;
  const options = routerOptions(visit, root, {
    lookUp: async (path) =>
      await attempt(reply, () => {
        if (!path) throw outside();
        Object.assign(visit, { path, role: "page", opt: new VisitOptions(visit) });
        return behind.lookUp(visit, path !== asked, file);
      }),
    refuse: async (error, get, shown) => {
      if (!reply.unanswered) return;
      reply.errorHandler?.report(error);
      reply.status = error.status;
      visit.hops++;
      await new VisitRescue(visit, behind.run, log).show(get, shown);
    },
  });
  visit.opt = new VisitOptions(visit, options);

  /** A visit of its own, with its own error pages, since the router's is still to be answered. */
  const answerWithin = (inner: Reply): void => {
    const within = new Visit(socketFor(inner), destination, asked);
    within.user = visit.user;
    inner.errorHandler = reply.errorHandler; // The new one takes its manner of showing faults from this.
    inner.errorHandler = new VisitRescue(within, behind.run, log);
    runFor(inner, () =>
      attempt(inner, () => {
        const path = parsePath(within.socket.client.path);
        if (!samePrefix(path, asked, destination.mount)) throw outside();
        within.path = path;
        return behind.lookUp(within, path.decoded !== asked.decoded, file);
      }));
  };
  visit.nextFor = (call) => nextFor(call, visit, answerWithin);
  return behind.run(visit, file);
}

function nextFor(call: WebCall, visit: Visit, answer: (inner: Reply) => void): Next {
  // Async, so that a bad argument rejects.
  return async (target = call.request) => {
    const request = target instanceof Request ? target : call.request;
    return await call.forward(request, targetOf(target, call, visit), answer);
  };
}

function targetOf(target: unknown, call: WebCall, { path, destination }: Visit): string {
  if (target === call.request) return call.client.path;
  if (target instanceof Request) return pathOf(target.url);
  if (typeof target !== "string" || target[0] !== "/") {
    throw new TypeError(
      `Cannot go on to ${
        quote(String(target))
      }: next takes a Request, or a path that starts with /`,
    );
  }
  const [prefix] = splitRaw(path, destination.mount);
  return pathOf(`http://site${prefix}${target}`) + (target.includes("?") ? "" : path.query);
}

function pathOf(url: string): string {
  const { pathname, search } = new URL(url);
  return pathname + search;
}

function samePrefix(one: RequestPath, other: RequestPath, length: number): boolean {
  return other.segments.slice(0, length).every((name, i) => one.segments[i] === name);
}

function outside(): HttpError {
  return new HttpError(404, "The router named a file outside the site");
}
