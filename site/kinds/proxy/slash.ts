// A page at `/app` looks for its `style.css` at `/style.css`, which is outside the proxy. So the
// client is sent on to `/app/`, as it is for a folder.
import { type Fields, getField, mergeFields } from "../../../engine/core/fields.ts";
import type { SiteRequest } from "../../core/request.ts";
import { endToEnd, override } from "./fields.ts";
import type { ProxyPass } from "./pass.ts";
import { mountOf } from "./target.ts";

const READS = /^(?:GET|HEAD)$/;
const HTML = /^(?:text\/html|application\/xhtml\+xml)\s*(?:;|$)/i;
/**
 * The page's headers that the redirect needs too. The upstream may have spent a one-time token on
 * its cookies, and a script of another origin follows only a redirect that admits it.
 */
const KEPT = /^(?:set-cookie$|access-control-)/;

/** Whether the response is a page that was asked for by the proxy's own path, without a `/`. */
export function needsSlash(pass: ProxyPass): boolean {
  const { request, config: { response: rules }, upstream, upstreamRequest } = pass;
  const { path } = request, { status, headers } = pass.response.head;
  if (request.consumed < path.segments.length || path.raw.endsWith("/")) return false;
  // Only then do `/app` and `/app/` ask the upstream for the same, so that it cannot send the client
  // back. With `/v1` it would be asked for `/v1/`, which it may redirect or not know.
  if (!upstream.path.endsWith("/")) return false;
  return status === 200 && (rules.status ?? 200) === 200 &&
    HTML.test(getField(rules.fields, "content-type") ?? headers["content-type"] ?? "") &&
    !/^attachment/i.test(headers["content-disposition"] ?? "") &&
    READS.test(request.socket.client.method) && READS.test(upstreamRequest.method) &&
    isMountedAtClientPath(request);
}

/** Answers with the redirect. `passed` are the page's fields. */
export function redirectToSlash({ request, config }: ProxyPass, passed: Fields): void {
  const { reply } = request;
  const kept = (fields: Fields): Fields => endToEnd(fields, undefined, (name) => KEPT.test(name));
  reply.defaultType = undefined;
  mergeFields(reply.fields, kept(passed), "base");
  // The same path may give the next client JSON, which must not be redirected.
  override(reply.fields, [...kept(config.response.fields), "cache-control", "no-store"]);
  request.redirect(301, `${mountOf(request)}/${request.path.query}`);
}

/** Whether the paths below the one that the client sees lead to the proxy as well. */
function isMountedAtClientPath(request: SiteRequest): boolean {
  if (request.role === "error page" || request.routedBy?.rewrote) return false;
  // A router or fallback has the whole site, and what a look-up found has `consumed`. A link has
  // neither: it answers its own path alone.
  return request.consumed === request.prefixLength || "consumed" in request.target!;
}
