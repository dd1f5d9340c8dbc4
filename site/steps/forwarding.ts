import { BlockList, isIP } from "node:net";
import { HttpError } from "../../engine/core/errors.ts";
import type { Exchange } from "../../engine/core/exchange.ts";
import { listOf, membersOf, parseParameter, splitField } from "../../engine/core/fields.ts";
import { checkAuthority } from "../../engine/core/target.ts";
import { type Address, toAddress } from "../../engine/transport/address.ts";
import { quote } from "../../engine/util/text.ts";
import type { AddressRange } from "../core/options.ts";
import type { Step } from "../core/pipeline.ts";

/** What one proxy says of the request as it received it. */
interface Hop {
  for?: string;
  proto?: string;
  host?: string;
}

/** A path's characters (RFC 3986, 3.3), but for `;`, which would end a cookie's `Path`. */
const PREFIX = /^(?:\/(?:[\w.~!$&'()*+=:@-]|%(?!00|2f|5c)[\da-f]{2})+)*$/i;
const DOT_SEGMENT = /\/(?:\.|%2e){1,2}(?:\/|$)/i;

/** Takes the client's address, scheme, host and path prefix from what trusted proxies say. */
export function trustProxies(ranges: readonly AddressRange[]): Step | undefined {
  if (ranges.length === 0) return undefined;
  const proxies = new TrustedProxies(ranges);
  return (request, next) => {
    const { exchange } = request.reply;
    // A CGI script's local redirect passes here again, with the peer that was found the first time.
    if (!exchange.peer.proxy) proxies.apply(exchange);
    if (exchange.peer.proxy) request.forwardedPrefix = prefixOf(exchange.client.headers);
    return next(request);
  };
}

class TrustedProxies {
  readonly #ranges = new BlockList();

  constructor(ranges: readonly AddressRange[]) {
    for (const { address, bits } of ranges) {
      this.#ranges.addSubnet(address, bits, familyOf(address));
    }
  }

  /** Makes a request from a trusted proxy look as it did to that proxy: address, scheme and host. */
  apply(exchange: Exchange): void {
    const { peer, client } = exchange;
    if (!this.#trusts(peer.address)) return;
    let address = peer.address, forwarded: Hop = {};
    // Each proxy adds to the end, so all before the last untrusted address may be forged.
    for (const hop of hopsOf(client.headers)) {
      forwarded = { ...forwarded, ...hop };
      const from = parseNode(hop.for ?? "");
      if (!from || !this.#trusts(address = from)) break;
    }
    if (forwarded.host) {
      checkAuthority(forwarded.host);
      client.headers.host = forwarded.host;
    }
    const secure = forwarded.proto ? /^(?:https|wss)$/.test(forwarded.proto) : peer.secure;
    exchange.peer = { ...peer, address, secure, proxy: peer };
    client.address = address;
  }

  #trusts({ hostname }: Address): boolean {
    return isIP(hostname) !== 0 && this.#ranges.check(hostname, familyOf(hostname));
  }
}

function familyOf(address: string): "ipv4" | "ipv6" {
  return address.includes(":") ? "ipv6" : "ipv4";
}

/**
 * The hops, the nearest first. `X-Forwarded-For` is preferred: most proxies set it, and pass on a
 * client's own `Forwarded`.
 */
function* hopsOf(headers: Record<string, string>): Generator<Hop> {
  const chain = headers["x-forwarded-for"], { forwarded } = headers;
  if (chain === undefined && forwarded !== undefined) {
    for (const element of listOf(forwarded).reverse()) yield parseElement(element);
    return;
  }
  const [nearest, ...others] = listOf(chain ?? headers["x-real-ip"]).reverse();
  const proto = listOf(headers["x-forwarded-proto"]).at(-1);
  const host = listOf(headers["x-forwarded-host"]).at(-1);
  yield { for: nearest, proto, host };
  for (const node of others) yield { for: node };
}

/** RFC 7239, 4. */
function parseElement(element: string): Hop {
  const hop: Hop = {};
  for (const [name, value] of splitField(element, ";").map(parseParameter)) {
    if (name !== "for" && name !== "proto" && name !== "host") continue;
    // One of the two was smuggled in, through a value that the proxy did not quote.
    if (name in hop) throw new HttpError(400, `Forwarded has "${name}" twice in ${quote(element)}`);
    hop[name] = value;
  }
  // The proxy quotes whatever `Host` it was sent. What it says of the client is true all the same.
  if (hop.host && !isAuthority(hop.host)) delete hop.host;
  return hop;
}

function isAuthority(text: string): boolean {
  try {
    checkAuthority(text);
    return true;
  } catch {
    return false;
  }
}

/** The nearest proxy's `X-Forwarded-Prefix`. It goes into links, so it must be a plain path. */
function prefixOf(headers: Record<string, string>): string {
  const written = membersOf(headers["x-forwarded-prefix"]).at(-1);
  if (written === undefined) return "";
  const prefix = written.replace(/\/$/, "")
    .replace(/[ \x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
  if (PREFIX.test(prefix) && !DOT_SEGMENT.test(prefix)) return prefix;
  throw new HttpError(400, `X-Forwarded-Prefix is ${quote(written)}, not a path such as /site`);
}

/** An address with or without brackets and a port (RFC 7239, 6). */
function parseNode(node: string): Address | undefined {
  const [, inBrackets, plain, port] = /^(?:\[(.+)\]|([\d.]+))(?::(\d{1,5}))?$/.exec(node) ?? [];
  const hostname = inBrackets ?? plain ?? node;
  return isIP(hostname) && !hostname.includes("%")
    ? toAddress(hostname, Number(port ?? 0))
    : undefined;
}
