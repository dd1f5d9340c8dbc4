import { Buffer } from "node:buffer";
import { createPublicKey, sign } from "node:crypto";

const BITS = 0x03, OCTETS = 0x04, UTF8 = 0x0c, SEQUENCE = 0x30, SET = 0x31;
const DNS_NAME = 0x82, ATTRIBUTES = 0xa0;

const VERSION_ONE = Buffer.from("020100", "hex");
const COMMON_NAME = Buffer.from("0603550403", "hex");
const ALTERNATIVE_NAMES = Buffer.from("0603551d11", "hex");
const EXTENSION_REQUEST = Buffer.from("06092a864886f70d01090e", "hex");
const ECDSA_WITH_SHA256 = Buffer.from("06082a8648ce3d040302", "hex");

const LONGEST_COMMON_NAME = 64;

/**
 * A signing request (RFC 2986) for one host and an ECDSA key, as PEM. The one in `acme-client` is
 * of no use here: its @peculiar/x509 and ours share a registry, and the second to load is broken.
 */
export function signingRequest(host: string, key: string): string {
  const name = Buffer.from(host);
  const subject = host.length > LONGEST_COMMON_NAME
    ? sequence()
    : sequence(der(SET, sequence(COMMON_NAME, der(UTF8, name))));
  const names = sequence(ALTERNATIVE_NAMES, der(OCTETS, sequence(der(DNS_NAME, name))));
  const attributes = der(ATTRIBUTES, sequence(EXTENSION_REQUEST, der(SET, sequence(names))));
  const publicKey = createPublicKey(key).export({ type: "spki", format: "der" });

  const signed = sequence(VERSION_ONE, subject, publicKey, attributes);
  const signature = der(BITS, Buffer.of(0), sign("sha256", signed, key));
  const text = sequence(signed, sequence(ECDSA_WITH_SHA256), signature).toString("base64");
  const lines = text.replace(/.{1,64}/g, "$&\n");
  return `-----BEGIN CERTIFICATE REQUEST-----\n${lines}-----END CERTIFICATE REQUEST-----\n`;
}

function sequence(...parts: Uint8Array[]): Buffer {
  return der(SEQUENCE, ...parts);
}

/** One value of under 64 KiB. */
function der(tag: number, ...parts: Uint8Array[]): Buffer {
  const content = Buffer.concat(parts), size = content.length;
  const length = size < 0x80
    ? [size]
    : size < 0x100
    ? [0x81, size]
    : [0x82, size >> 8, size & 0xff];
  return Buffer.concat([Buffer.of(tag, ...length), content]);
}
