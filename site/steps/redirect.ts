import { splitRaw } from "../../engine/core/request-path.ts";
import type { SiteOptions } from "../core/options.ts";
import type { Step } from "../core/pipeline.ts";

/** Sends the client where the site's `redirect` says. */
export function redirectSite({ tlsPort }: SiteOptions): Step {
  return (request, next) => {
    const { redirect } = request.site.config, { path, host, prefixLength } = request;
    if (redirect === undefined) return next(request);
    if (redirect !== "https") {
      return request.redirect(308, redirect + splitRaw(path, prefixLength)[1] + path.query);
    }
    if (request.reply.exchange.peer.secure) return next(request);
    // A client that used port 80 reached us through a port forward, which serves 443 as well.
    const port = request.url.port === "" ? 443 : tlsPort() ?? 443;
    const authority = port === 443 ? host : `${host}:${port}`;
    request.redirect(308, `https://${authority}${request.publicPath(request.socket.client.path)}`);
  };
}
