import { parsePath } from "../../engine/core/request-path.ts";
import { labelRequest } from "../core/label.ts";
import type { SiteOptions } from "../core/options.ts";
import type { Step } from "../core/pipeline.ts";
import { authorityOf } from "../core/request.ts";
import type { Sites } from "../core/sites.ts";
import type { ChangeTracker } from "../files/changes.ts";
import { sendErrorPage } from "../pages/error.ts";

/** `OPTIONS *` asks about the server, and belongs to no site (RFC 9110, 9.3.7). */
export const answerServerOptions: Step = (request, next) =>
  request.socket.client.path === "*" ? request.reply.end() : next(request);

/** Finds the entry of the config that the request's scheme, host and path belong to. */
export function matchSite(sites: Sites, changes: ChangeTracker, options: SiteOptions): Step {
  return (request, next) => {
    const { socket, reply } = request, { exchange } = reply;
    changes.tick();
    const path = parsePath(socket.client.path);
    const match = sites.match(exchange.peer.secure, authorityOf(socket), path.decoded);
    if (!match) {
      reply.status = 404;
      return sendErrorPage(reply);
    }
    request.enter(match, path);
    const { key, maxBody } = match.site.config;
    if (options.labelRequests) labelRequest(socket.client, key);
    exchange.maxBody = maxBody ?? exchange.maxBody;
    return next(request);
  };
}
