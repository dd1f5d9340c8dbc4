import { applyCors } from "../../engine/socket/cors.ts";
import type { Step } from "../core/pipeline.ts";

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
