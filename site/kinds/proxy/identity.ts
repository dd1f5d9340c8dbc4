// Tells the names by which an upstream calls itself from those that it means for the client.
import { getField } from "../../../engine/core/fields.ts";
import { URL } from "../../../engine/runtime/globals.ts";
import { parseAuthority } from "../../config/authority.ts";
import type { ProxyAttempt } from "./pass.ts";
import { isAddress } from "./upstream.ts";

/** A server on this machine may go by any of these, such as the address that it listens on. */
const THIS_MACHINE = /^(?:localhost|127(?:\.\d+){3}|0\.0\.0\.0|\[::1?\])$/;

/** Whether a URL leads to an upstream. `isRepeat` says that it asks for what was just asked for. */
export function isUpstreamUrl(url: URL, attempt: ProxyAttempt, isRepeat: boolean): boolean {
  const { request, config, upstream, upstreamRequest } = attempt;
  if (!/^https?:$/.test(url.protocol)) return false;
  const secure = url.protocol === "https:";
  const spells = (host: string | undefined): boolean =>
    url.host === URL.parse(`${url.protocol}//${host}`)?.host;
  const named = config.upstreams.filter(({ authority }) => spells(authority));
  if (named.some(({ origin }) => origin.secure === secure)) return true;
  // An address on the client's own host is one that the upstream meant for the client.
  if (spells(request.socket.client.headers.host)) return false;

  // Frameworks join their own host to the scheme in `X-Forwarded-Proto`. On the upstream's port
  // there is no other server that they could mean.
  const sentHost = getField(upstreamRequest.fields, "host");
  const port = Number(url.port || (secure ? 443 : 80));
  const atItsPort = config.upstreams.some(({ origin, authority }) =>
    origin.port === port && isSameHost(url.hostname, hostOf(authority))
  );
  if (atItsPort || url.port && port === upstream.origin.port && url.hostname === hostOf(sentHost)) {
    return true;
  }
  if (named.length === 0 && !spells(sentHost)) return false;
  if (secure === upstream.origin.secure || url.port || THIS_MACHINE.test(url.hostname)) return true;
  // Without a port, the other scheme may be a real move between ports 80 and 443. Rewritten, that
  // would bring the client back for the same answer, or keep it from TLS.
  return !isRepeat && (!secure || request.reply.exchange.peer.secure);
}

/** Whether a cookie's `Domain` stands for an upstream, and not for the site's own domain. */
export function isUpstreamDomain(written: string, attempt: ProxyAttempt): boolean {
  const { request, config, upstreamRequest } = attempt;
  const bare = written.replace(/^"(.*)"$/, "$1").replace(/^\./, "");
  const domain = hostOf(bare) ?? hostOf(`[${bare}]`);
  if (domain === undefined) return false;
  const isName = !isAddress(domain) && domain !== "localhost";
  const covers = (host: string | undefined): boolean =>
    isSameHost(domain, host) || isName && host?.endsWith(`.${domain}`) === true;
  // The browser accepts this one, and shares the cookie with the domain's other hosts.
  if (isName && covers(request.host) && !bare.includes(":")) return false;
  return config.upstreams.some(({ authority }) => covers(hostOf(authority))) ||
    covers(hostOf(getField(upstreamRequest.fields, "host")));
}

function isSameHost(one: string, other = ""): boolean {
  return one === other || THIS_MACHINE.test(one) && THIS_MACHINE.test(other);
}

function hostOf(authority = ""): string | undefined {
  return parseAuthority(authority)?.host;
}
