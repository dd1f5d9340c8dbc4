import { applyCors } from "../../engine/socket/cors.ts";
import type { Step } from "../core/pipeline.ts";
import type { SiteRequest } from "../core/request.ts";

/**
 * Starts the reply with the config's `headers` and `cors`, and answers a CORS preflight. Whoever
 * answers later joins its own fields to these with `mergeFields`.
 */
export const siteHeaders: Step = (request, next) => {
  const { reply, socket, site: { fields, config: { cors } } } = request;
  for (const part of fields) reply.fields.push(part);
  reply.keepVary();
  if (cors === undefined || !applyCors(socket, cors)) return next(request);
};

/** Keeps the `Vary` of a plugin or a router that has handed the request on, whatever answers it. */
export const keepVary: Step = (request, next) => {
  request.reply.keepVary();
  return next(request);
};

/** Has the site's `cors` policy win over that of an upstream, a CGI program or a relayed `fetch`. */
export function enforceCors({ reply, socket, site: { config: { cors } } }: SiteRequest): void {
  if (cors === undefined) return;
  const isAdmitted = cors.origins === "*" || cors.origins.has(socket.client.headers.origin);
  reply.mayRelay = isAdmitted ? mayRelayToAdmitted : mayRelayToOthers;
}

function mayRelayToOthers(name: string): boolean {
  return !name.startsWith("access-control-");
}

/** This header grants no origin anything, and only the upstream knows which ones its callers read. */
function mayRelayToAdmitted(name: string): boolean {
  return name === "access-control-expose-headers" || mayRelayToOthers(name);
}
