import { type Fields, getField } from "../../../engine/core/fields.ts";
import type { Call } from "./call.ts";
import { mountOf } from "./target.ts";

const COOKIE_PATH = /(;\s*path\s*=\s*)(\/(?:[^;]*[^;\s])?)/gi;

/** Turns the upstream's addresses in a response's fields into the client's, in place. */
export function rewriteAddresses(fields: Fields, call: Call): void {
  for (let i = 0; i < fields.length; i += 2) {
    const name = fields[i], value = fields[i + 1];
    if (name === "location" || name === "content-location") {
      fields[i + 1] = location(value, call) ?? value;
    } else if (name === "set-cookie") {
      fields[i + 1] = value.replace(COOKIE_PATH, (_, key, path) => key + cookiePath(path, call));
    }
  }
}

function location(value: string, call: Call): string | undefined {
  if (/^(?:[?#]|$)/.test(value)) return;
  const { upstream: { origin, authority, query }, request } = call;
  const asked = `${origin.secure ? "https" : "http"}://${authority}${request.target}`;
  // The text stands for bytes, which the parser would take for characters.
  const ascii = value.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
  const url = URL.parse(ascii, asked);
  if (!url || !isUpstream(url, call)) return;
  const path = outerPath(url.pathname, call);
  if (path === undefined) return;
  // The query of `url` is added to every request again, and may be a secret.
  const echoed = query !== "" && `${url.search}&`.startsWith(`${query}&`);
  const search = echoed ? url.search.slice(query.length).replace("&", "?") : url.search;
  // Two slashes would name another host.
  return (path.startsWith("//") ? `/.${path}` : path) + search + url.hash;
}

function isUpstream(url: URL, { visit, config, upstream, request }: Call): boolean {
  const at = (secure: boolean, host: string | undefined): boolean =>
    url.origin === URL.parse(`${secure ? "https" : "http"}://${host}`)?.origin;
  if (config.upstreams.some(({ origin, authority }) => at(origin.secure, authority))) return true;
  // An address on the client's own host is one that the upstream meant for the client.
  const host = getField(request.fields, "host");
  return host !== visit.socket.client.headers.host && at(upstream.origin.secure, host);
}

/** `/` covers the proxy wherever it is, and a `__Host-` cookie may have no other path. */
function cookiePath(path: string, call: Call): string {
  if (path === "/") return path;
  const coversBase = below(call.upstream.path, path) !== undefined;
  return coversBase ? mountOf(call.visit) || "/" : outerPath(path, call) ?? path;
}

/** The path by which the client reaches one of the upstream's, if it does. */
function outerPath(path: string, { visit, upstream, request }: Call): string | undefined {
  const rest = below(path, upstream.path);
  if (rest === undefined) return;
  const mount = mountOf(visit), told = getField(request.fields, "x-forwarded-prefix") ?? mount;
  // An application that heeds the prefix has added it, unless its own paths start that way too.
  const prefixed = told !== "" && below(path, told) !== undefined &&
    below(request.target.split("?")[0], told) === undefined;
  return prefixed ? path : mount + rest || "/";
}

/** What follows `base` in `path`, if that starts with its whole segments. */
function below(path: string, base: string): string | undefined {
  const stem = base.replace(/\/$/, "");
  return `${path}/`.startsWith(`${stem}/`) ? path.slice(stem.length) : undefined;
}
