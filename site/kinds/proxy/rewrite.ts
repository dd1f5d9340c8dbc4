import { type Fields, getField } from "../../../engine/core/fields.ts";
import { URL } from "../../../engine/runtime/globals.ts";
import { authorityOf } from "../../core/request.ts";
import { isUpstreamDomain, isUpstreamUrl } from "./identity.ts";
import type { ProxyAttempt } from "./pass.ts";
import { mountOf } from "./target.ts";

const COOKIE_PATH = /(;\s*path\s*=\s*)(\/(?:[^;]*[^;\s])?)/gi;
const COOKIE_DOMAIN = /;\s*domain\s*=([^;]*)/gi;
/** The delay, an optional `url=`, and the address, which may be in quotes. */
const REFRESH = /^([\d.]+[\s;,]+(?:url\s*=\s*)?)(?:(["'])(.*?)(?:\2.*)?|(.+))$/is;
/** A link's target, or a quoted parameter, in which `<` starts none (RFC 8288, 3). */
const LINK_PART = /<([^<>]*)>|"(?:[^"\\]|\\.)*"?/g;
const HAS_HOST = /^(?:https?:)?\/\//i;

/** Turns the upstream's addresses in a response's fields into the client's, in place. */
export function rewriteAddresses(fields: Fields, attempt: ProxyAttempt): void {
  for (let i = 0; i < fields.length; i += 2) {
    const name = fields[i], value = fields[i + 1];
    if (name === "location") fields[i + 1] = address(value, attempt, true) ?? value;
    else if (name === "content-location") fields[i + 1] = address(value, attempt) ?? value;
    else if (name === "refresh") fields[i + 1] = refresh(value, attempt);
    else if (name === "link") fields[i + 1] = links(value, attempt);
    else if (name === "set-cookie") fields[i + 1] = cookie(value, attempt);
  }
}

/** The client's way to an address, if it is the upstream's. `redirects` says that it goes there. */
function address(value: string, attempt: ProxyAttempt, redirects = false): string | undefined {
  if (/^(?:[?#]|$)/.test(value)) return;
  const { request, upstream: { origin, authority, query }, upstreamRequest } = attempt;
  const { method, target } = upstreamRequest;
  const asked = new URL(`${origin.secure ? "https" : "http"}://${authority}${target}`);
  // A header's text is one character for each byte, which `URL` would encode as UTF-8 again.
  const ascii = value.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
  const url = URL.parse(ascii, asked);
  if (!url) return;
  const isRepeat = redirects && (method === "GET" || method === "HEAD") &&
    url.pathname === asked.pathname && url.search === asked.search;
  if (!isUpstreamUrl(url, attempt, isRepeat)) return;
  const path = outerPath(url.pathname, attempt);
  if (path === undefined) return;
  // The query of `url` is added to every request again, and may be a secret.
  const echoed = query !== "" && `${url.search}&`.startsWith(`${query}&`);
  const search = echoed ? url.search.slice(query.length).replace("&", "?") : url.search;
  // The upstream wants this very request over TLS. A path alone would bring it back without.
  const wantsTls = isRepeat && url.protocol === "https:" && !origin.secure &&
    !request.reply.exchange.peer.secure;
  if (wantsTls) return `https://${authorityOf(request.socket)}${path}${search}${url.hash}`;
  // Two slashes would name another host.
  return (path.startsWith("//") ? `/.${path}` : path) + search + url.hash;
}

function refresh(value: string, attempt: ProxyAttempt): string {
  const [, delay, quote = "", quoted, bare] = REFRESH.exec(value) ?? [];
  const outer = delay && address(quoted ?? bare, attempt, true);
  return outer ? delay + quote + outer + quote : value;
}

/** A path alone is left as it is: a preload must match the page's own URL, which is not changed. */
function links(value: string, attempt: ProxyAttempt): string {
  return value.replace(LINK_PART, (part, target = "") => {
    const outer = HAS_HOST.test(target) && address(target, attempt);
    return outer ? `<${outer}>` : part;
  });
}

/** Without its `Domain`, a cookie belongs to the host that the client asked. */
function cookie(value: string, attempt: ProxyAttempt): string {
  return value
    .replace(COOKIE_PATH, (_, key, path) => key + cookiePath(path, attempt))
    .replace(COOKIE_DOMAIN, (all, domain) => isUpstreamDomain(domain.trim(), attempt) ? "" : all);
}

/** `/` covers the proxy wherever it is, and a `__Host-` cookie may have no other path. */
function cookiePath(path: string, attempt: ProxyAttempt): string {
  if (path === "/") return path;
  const { request, upstream } = attempt, coversBase = below(upstream.path, path) !== undefined;
  return coversBase
    ? request.publicPath(mountOf(request)) || "/"
    : outerPath(path, attempt) ?? path;
}

/** The path by which the client reaches one of the upstream's, if it does. */
function outerPath(
  path: string,
  { request, upstream, upstreamRequest }: ProxyAttempt,
): string | undefined {
  const mount = mountOf(request), publicMount = request.publicPath(mount);
  const told = getField(upstreamRequest.fields, "x-forwarded-prefix") ?? publicMount;
  // An application that knows a prefix has added it, unless its own paths start that way too.
  const added = (prefix: string): boolean =>
    prefix !== "" && below(path, prefix) !== undefined &&
    below(upstreamRequest.target.split("?")[0], prefix) === undefined;
  if (told !== mount && added(told)) return path;
  // One that is set up for its mount may know nothing of the proxy in front of this one.
  if ((told === mount || told === publicMount) && added(mount)) return request.publicPath(path);
  const rest = below(path, upstream.path);
  return rest === undefined ? undefined : publicMount + rest || "/";
}

/** What follows `base` in `path`, if that starts with its whole segments. */
function below(path: string, base: string): string | undefined {
  const stem = base.replace(/\/$/, "");
  return `${path}/`.startsWith(`${stem}/`) ? path.slice(stem.length) : undefined;
}
