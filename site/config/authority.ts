import { URL } from "../../engine/runtime/globals.ts";

/** A normalised host: lower case, no trailing dot, IPv6 shortened and in brackets. */
export interface Authority {
  host: string;
  port?: number;
}

const AUTHORITY = /^(?:([\w-]+(?:\.[\w-]+)*)\.?|(\[[\da-f:.]+\]))(?::(\d{0,5}))?$/i;
const PLAIN_IPV4 = /^(?:(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)(?:\.(?!$)|$)){4}$/;
/** Addresses and punycode, which the URL parser may respell or refuse. */
const SPECIAL = /^\[|xn--|(?:^|\.)(?:\d+|0x[\da-f]*)$/;
const LONGEST_NAME = 253;

/** Parses a `Host` value. Whatever it accepts is also valid in a `URL`, as the same host. */
export function parseAuthority(text: string): Authority | undefined {
  const parts = AUTHORITY.exec(text);
  if (!parts) return undefined;
  let host: string | undefined = (parts[1] ?? parts[2]).toLowerCase();
  if (host.length > LONGEST_NAME) return undefined;
  if (SPECIAL.test(host) && !PLAIN_IPV4.test(host)) host = URL.parse(`http://${host}`)?.hostname;
  if (host === undefined) return undefined;
  if (!parts[3]) return { host };
  const port = Number(parts[3]);
  return port > 65535 ? undefined : { host, port };
}
