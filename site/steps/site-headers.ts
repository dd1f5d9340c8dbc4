import { splitRaw } from "../../engine/core/request-path.ts";
import { applyCors } from "../../engine/socket/cors.ts";
import type { SiteOptions } from "../core/options.ts";
import type { Visit } from "../core/request.ts";

/** Gives a reply what the config adds to all of a site's. True when that has answered it. */
export function addSiteHeaders({ reply, socket, site }: Visit): boolean {
  for (const part of site.fields) reply.fields.push(part);
  return site.config.cors !== undefined && applyCors(socket, site.config.cors);
}

/** Sends the visit where the site's `redirect` says. True when it did. */
export function redirectSite(visit: Visit, { tlsPort }: SiteOptions): boolean {
  const { redirect } = visit.site.config, { path, destination: { host, mount } } = visit;
  if (redirect === undefined) return false;
  if (redirect !== "https") {
    visit.redirect(308, redirect + splitRaw(path, mount)[1] + path.query);
    return true;
  }
  if (visit.reply.exchange.peer.secure) return false;
  // A client that came by the default port is behind a forwarder, whose TLS port is the default too.
  const port = visit.url.port === "" ? 443 : tlsPort() ?? 443;
  visit.redirect(
    308,
    `https://${host}${port === 443 ? "" : `:${port}`}${visit.socket.client.path}`,
  );
  return true;
}
