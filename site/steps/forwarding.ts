import { BlockList, isIP } from "node:net";
import type { Exchange } from "../../engine/core/exchange.ts";
import { listOf } from "../../engine/core/fields.ts";
import { checkAuthority } from "../../engine/core/target.ts";
import { type Address, toAddress } from "../../engine/transport/address.ts";
import type { AddressRange } from "../core/options.ts";
import type { Step } from "../core/pipeline.ts";

/** What one proxy says of the request as it received it. */
interface Hop {
  for?: string;
  proto?: string;
  host?: string;
}

/** Takes the client's address, scheme and host from the forwarding headers of trusted proxies. */
export function trustProxies(ranges: readonly AddressRange[]): Step | undefined {
  if (ranges.length === 0) return undefined;
  const proxies = new TrustedProxies(ranges);
  return (request, next) => {
    proxies.apply(request.reply.exchange);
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
    for (const hop of hopsOf(client.headers).reverse()) {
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

/** `X-Forwarded-For` goes first: most proxies set it, and pass on a client's own `Forwarded`. */
function hopsOf(headers: Record<string, string>): Hop[] {
  const chain = headers["x-forwarded-for"], { forwarded } = headers;
  if (chain === undefined && forwarded !== undefined) return listOf(forwarded).map(parseElement);
  const hops: Hop[] = listOf(chain ?? headers["x-real-ip"]).map((node) => ({ for: node }));
  const proto = listOf(headers["x-forwarded-proto"]).at(-1);
  const host = listOf(headers["x-forwarded-host"]).at(-1);
  return [...hops.slice(0, -1), { ...hops.at(-1), proto, host }];
}

/** RFC 7239, 4. */
function parseElement(element: string): Hop {
  const pairs = element.matchAll(/(?:^|;) *(for|proto|host)="?([^";]*)/g);
  return Object.fromEntries([...pairs].map(([, name, value]) => [name, value]));
}

/** An address with or without brackets and a port (RFC 7239, 6). */
function parseNode(node: string): Address | undefined {
  const [, inBrackets, plain, port] = /^(?:\[(.+)\]|([\d.]+))(?::(\d{1,5}))?$/.exec(node) ?? [];
  const hostname = inBrackets ?? plain ?? node;
  return isIP(hostname) && !hostname.includes("%")
    ? toAddress(hostname, Number(port ?? 0))
    : undefined;
}
