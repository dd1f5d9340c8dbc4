import { HttpError } from "../../../engine/core/errors.ts";
import { quote } from "../../../engine/util/text.ts";
import { asksForWebSocket } from "../../../engine/websocket/codec/handshake.ts";
import { isLocal } from "../../core/local.ts";
import type { SiteRequest } from "../../core/request.ts";
import type { Logger } from "../../errors/logger.ts";
import type { SiteFile } from "../../files/site-file.ts";
import { isGranted } from "../../processes/permissions.ts";

/** Gives the user that a request may open a terminal as, or throws. */
export function admit(request: SiteRequest, file: SiteFile, log: Logger): string {
  const { client } = request.socket, refusal = refusalOf(request);
  if (refusal) {
    // A 403 is not logged otherwise, and here it is most often the operator who is locked out.
    log.warn(`${file.path}: no terminal for ${client.address.hostname}: ${refusal}`);
    throw new HttpError(403, "The terminal is refused");
  }
  if (client.method !== "GET" && client.method !== "HEAD" && !asksForWebSocket(client)) {
    throw new HttpError(405, "A terminal takes GET only", { headers: { allow: "GET, HEAD" } });
  }
  requirePermissions();
  return request.user!;
}

function refusalOf(request: SiteRequest): string | undefined {
  const { site: { config }, reply: { exchange } } = request, { client } = exchange;
  const missing = [
    ...config.terminal ? [] : ['the site lacks "terminal": true'],
    ...request.user ? [] : [`no user is signed in; the site's "auth" must cover this file`],
  ];
  if (missing.length > 0) return missing.join(", and ");
  if (request.role !== "main") return `a terminal cannot be a site's ${request.role}`;
  // Browsers send the user's credentials with a WebSocket that any page opens.
  const { origin } = client.headers;
  if (asksForWebSocket(client) && origin !== request.url.origin) {
    const found = origin === undefined ? "missing" : quote(origin);
    return `the WebSocket's Origin is ${found}, and must be ${quote(request.url.origin)}`;
  }
  if (!exchange.peer.secure && !isLocal(exchange, () => [config.key])) {
    return "plain text is for this machine only; use HTTPS, or trustProxy behind a proxy with TLS";
  }
}

/** It never prompts, which would halt the server. */
function requirePermissions(): void {
  const flags = (["run", "ffi"] as const)
    .filter((name) => !isGranted({ name }))
    .map((name) => `--allow-${name}`).join(" ");
  if (!flags) return;
  throw new HttpError(500, `Permission is needed to open terminals: add ${flags} after "deno run"`);
}
