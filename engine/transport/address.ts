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
