import { type Fields, getField } from "../../../engine/core/fields.ts";
import type { ProxyPass } from "./pass.ts";
import { mountOf } from "./target.ts";

const COOKIE_PATH = /(;\s*path\s*=\s*)(\/(?:[^;]*[^;\s])?)/gi;

/** Turns the upstream's addresses in a response's fields into the client's, in place. */
export function rewriteAddresses(fields: Fields, pass: ProxyPass): void {
  for (let i = 0; i < fields.length; i += 2) {
    const name = fields[i], value = fields[i + 1];
    if (name === "location" || name === "content-location") {
      fields[i + 1] = location(value, pass) ?? value;
    } else if (name === "set-cookie") {
      fields[i + 1] = value.replace(COOKIE_PATH, (_, key, path) => key + cookiePath(path, pass));
    }
  }
}

function location(value: string, pass: ProxyPass): string | undefined {
  if (/^(?:[?#]|$)/.test(value)) return;
  const { upstream: { origin, authority, query }, upstreamRequest } = pass;
  const asked = `${origin.secure ? "https" : "http"}://${authority}${upstreamRequest.target}`;
  // A header's text is one character for each byte, which `URL` would encode as UTF-8 again.
  const ascii = value.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
  const url = URL.parse(ascii, asked);
  if (!url || !isUpstream(url, pass)) return;
  const path = outerPath(url.pathname, pass);
  if (path === undefined) return;
  // The query of `url` is added to every request again, and may be a secret.
  const echoed = query !== "" && `${url.search}&`.startsWith(`${query}&`);
  const search = echoed ? url.search.slice(query.length).replace("&", "?") : url.search;
  // Two slashes would name another host.
  return (path.startsWith("//") ? `/.${path}` : path) + search + url.hash;
}

function isUpstream(url: URL, { request, config, upstream, upstreamRequest }: ProxyPass): boolean {
  const at = (secure: boolean, host: string | undefined): boolean =>
    url.origin === URL.parse(`${secure ? "https" : "http"}://${host}`)?.origin;
  if (config.upstreams.some(({ origin, authority }) => at(origin.secure, authority))) return true;
  // An address on the client's own host is one that the upstream meant for the client.
  const host = getField(upstreamRequest.fields, "host");
  return host !== request.socket.client.headers.host && at(upstream.origin.secure, host);
}

/** `/` covers the proxy wherever it is, and a `__Host-` cookie may have no other path. */
function cookiePath(path: string, pass: ProxyPass): string {
  if (path === "/") return path;
  const coversBase = below(pass.upstream.path, path) !== undefined;
  return coversBase ? mountOf(pass.request) || "/" : outerPath(path, pass) ?? path;
}

/** The path by which the client reaches one of the upstream's, if it does. */
function outerPath(
  path: string,
  { request, upstream, upstreamRequest }: ProxyPass,
): string | undefined {
  const rest = below(path, upstream.path);
  if (rest === undefined) return;
  const mount = mountOf(request),
    told = getField(upstreamRequest.fields, "x-forwarded-prefix") ?? mount;
  // An application that heeds the prefix has added it, unless its own paths start that way too.
  const prefixed = told !== "" && below(path, told) !== undefined &&
    below(upstreamRequest.target.split("?")[0], told) === undefined;
  return prefixed ? path : mount + rest || "/";
}

/** What follows `base` in `path`, if that starts with its whole segments. */
function below(path: string, base: string): string | undefined {
  const stem = base.replace(/\/$/, "");
  return `${path}/`.startsWith(`${stem}/`) ? path.slice(stem.length) : undefined;
}
