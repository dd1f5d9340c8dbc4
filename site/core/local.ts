import type { Exchange } from "../../engine/core/exchange.ts";
import { URL } from "../../engine/runtime/globals.ts";
import { parseAuthority } from "../config/authority.ts";

const LOOPBACK = /^(?:127(?:\.\d+){3}|::1|\[::1\])$/;
const LOCALHOST = /(?:^|\.)localhost$/;
const FORWARDING = /^(?:via|cdn-loop|x-original-.*)$|forwarded|-(?:real|client|connecting)-ip$/;

/**
 * Whether a request comes from someone at this machine. A loopback address alone does not say so:
 * a reverse proxy has one too, and so has a browser that runs a stranger's page.
 */
export function isLocal({ client, peer }: Exchange, configKeys: () => string[]): boolean {
  const { headers } = client, { host = "", origin } = headers;
  if (!LOOPBACK.test(peer.address.hostname)) return false;
  // Left to its defaults, nginx adds no header, and only its HTTP/1.0 gives it away.
  if (client.httpVersion === "HTTP/1.0") return false;
  if (Object.keys(headers).some((name) => FORWARDING.test(name))) return false;
  if (!isLocalName(parseAuthority(host)?.host ?? "", configKeys)) return false;
  return origin === undefined ||
    origin === new URL(`${peer.secure ? "https" : "http"}://${host}`).origin;
}

/** Guards against DNS rebinding: only loopback names and configured `.test` hosts count. */
function isLocalName(name: string, configKeys: () => string[]): boolean {
  if (LOOPBACK.test(name) || LOCALHOST.test(name)) return true;
  return name.endsWith(".test") &&
    configKeys().some((key) =>
      parseAuthority(key.replace(/^https?:\/\//i, "").split("/")[0])?.host === name
    );
}
