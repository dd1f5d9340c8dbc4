import type { SiteRequest } from "../../core/request.ts";

/** Whether the site's `cors` policy, if it has one, lets a header of the upstream's pass. */
export function corsAdmits({ site, socket }: SiteRequest, name: string): boolean {
  const { cors } = site.config;
  if (cors === undefined || !name.startsWith("access-control-")) return true;
  // This one grants no origin anything, and only the upstream knows which headers its callers read.
  return name === "access-control-expose-headers" &&
    (cors.origins === "*" || cors.origins.has(socket.client.headers.origin));
}
