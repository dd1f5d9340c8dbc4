import { HttpError } from "../../../engine/core/errors.ts";
import type { Reply } from "../../../engine/core/reply.ts";
import { parsePath, type RequestPath, splitRaw } from "../../../engine/core/request-path.ts";
import { URL } from "../../../engine/runtime/globals.ts";
import { socketFor } from "../../../engine/socket/socket.ts";
import { quote } from "../../../engine/util/text.ts";
import type { WebCall } from "../../../engine/web/call.ts";
import { isRequest } from "../../../engine/web/polyfills.ts";
import { labelSubrequest } from "../../core/label.ts";
import { RequestOpt } from "../../core/opt.ts";
import type { SiteOptions } from "../../core/options.ts";
import { attempt, type FileHandler, type Step } from "../../core/pipeline.ts";
import type { Next, SiteRequest } from "../../core/request.ts";
import { FileFault } from "../../errors/fault.ts";
import { runFor } from "../../runtime/async-context.ts";
import { SiteErrorHandler } from "../error-pages.ts";
import { routerOptions } from "./options.ts";

/**
 * Runs the site's router, if it has one. The later steps run only when the router hands the request
 * on: a socket-style one by `opt.handler`, a web-style one by `next()`.
 */
export function runRouter(serveFile: FileHandler, { root, log }: SiteOptions): Step {
  return (request, next) => {
    const { site, reply, path: asked, prefixLength } = request, { router, key } = site.config;
    if (router === undefined) return next(request);
    const file = site.router();
    if (!file) throw new FileFault(router, `the router of ${quote(key)} is missing`);

    // A socket-style router gives up its reply, so the same request goes on.
    const options = routerOptions(request, root, {
      handOn: async (path) =>
        await attempt(reply, () => {
          if (!path) throw outside();
          Object.assign(request, { path, role: "main", opt: new RequestOpt(request) });
          request.routedBy = { file, rewrote: path !== asked };
          return next(request);
        }),
      refuse: async (error, get, shown) => {
        if (!reply.unanswered) return;
        reply.errorHandler?.report(error);
        reply.status = error.status;
        await new SiteErrorHandler(request, serveFile, log).show(get, shown);
      },
    });

    // A web-style router keeps its reply and gets a `Response`, so a subrequest goes on.
    const answerSubrequest = (subreply: Reply): void => {
      const subrequest = request.fork(socketFor(subreply));
      labelSubrequest(subrequest.socket.client, request.socket.client);
      subreply.errorHandler = new SiteErrorHandler(subrequest, serveFile, log);
      runFor(subreply, () =>
        attempt(subreply, () => {
          const path = parsePath(subrequest.socket.client.path);
          if (!samePrefix(path, asked, prefixLength)) throw outside();
          subrequest.path = path;
          subrequest.routedBy = { file, rewrote: path.decoded !== asked.decoded };
          return next(subrequest);
        }));
    };

    request.role = "router";
    request.consumed = prefixLength;
    request.opt = new RequestOpt(request, options);
    request.nextFor = nextFor.bind(undefined, request, answerSubrequest);
    return serveFile(request, file);
  };
}

function nextFor(request: SiteRequest, answer: (subreply: Reply) => void, call: WebCall): Next {
  // Async, so that a bad argument rejects.
  return async (target = call.request) => {
    const forwarded = isRequest(target) ? target : call.request;
    return await call.forward(forwarded, targetOf(target, call, request), answer);
  };
}

/** The request target, prefix and query included, that the argument of `next` stands for. */
function targetOf(target: unknown, call: WebCall, { path, prefixLength }: SiteRequest): string {
  if (target === call.request) return call.client.path;
  if (isRequest(target)) return pathOf(target.url);
  if (typeof target !== "string" || target[0] !== "/") {
    const rule = "next takes a Request, or a path that starts with /";
    throw new TypeError(`Cannot go on to ${quote(String(target))}: ${rule}`);
  }
  const [prefix] = splitRaw(path, prefixLength);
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
