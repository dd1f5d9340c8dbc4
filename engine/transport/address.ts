import { URL } from "../runtime/globals.ts";

/** One end of a connection. */
export interface Address {
  /** An IPv4 or IPv6 address, without brackets. */
  hostname: string;
  /** The TCP port. */
  port: number;
}

/** An IPv4 peer of a dual-stack listener gets its own address, not the IPv6 form of it. */
export function toAddress(hostname = "", port = 0): Address {
  return { hostname: hostname.replace(/^::ffff:(?=\d+\.)/, ""), port };
}

/** What counts as one client: an IPv4 address, or the /64 that an IPv6 subscriber has at least. */
export function clientOf(address: string): string {
  if (!address.includes(":")) return address;
  const host = URL.parse(`http://[${address.replace(/%.*/, "")}]`)?.hostname.slice(1, -1);
  // IPv4 addresses in IPv6 form all lie in one /64.
  if (!host || /^(?:::ffff|64:ff9b:):\w+:\w+$/.test(host)) return host ?? address;
  const [head, tail = []] = host.split("::").map((part) => part ? part.split(":") : []);
  const zeros = Array<string>(8 - head.length - tail.length).fill("0");
  return `${[...head, ...zeros, ...tail].slice(0, 4).join(":")}::/64`;
}
