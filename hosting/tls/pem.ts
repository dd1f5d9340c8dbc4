import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto";
import { pemBlocks } from "../../engine/tls/pem.ts";
import { FileFault } from "../../site/errors/fault.ts";

/** A certificate with its chain, and its private key, as PEM. */
export interface KeyPair {
  cert: string;
  key: string;
}

/** With any other kind of key the server would start, and then fail every handshake. */
const USABLE_KINDS = ["rsa", "prime256v1", "secp384r1", "secp521r1", "ed25519"];

/** Every certificate in the text of `file`, in order. There is at least one. */
export function parseCertificates(text: string, file: string): X509Certificate[] {
  const found = pemBlocks(text, "CERTIFICATE");
  if (found.length === 0) {
    throw new FileFault(file, 'no certificate in it: expected "-----BEGIN CERTIFICATE-----"');
  }
  if (/^-{1,5}(?:[BE][A-Z ]*-{0,4})?$/.test(text.trimEnd().split(/[\r\n]/).at(-1)!)) {
    throw new FileFault(file, "the file breaks off within a BEGIN or END line");
  }
  return found.map((block, index) => {
    try {
      return new X509Certificate(block);
    } catch {
      throw new FileFault(file, `certificate ${index + 1} in it is damaged`);
    }
  });
}

/** The private key in the text of `file`, if TLS can use it. */
export function parseKey(text: string, file: string): KeyObject {
  const [block] = pemBlocks(text, "PRIVATE KEY");
  if (!block) {
    throw new FileFault(file, 'no private key in it: expected "-----BEGIN PRIVATE KEY-----"');
  }
  if (/^(-----BEGIN |Proc-Type: 4,)ENCRYPTED/m.test(block)) {
    throw new FileFault(file, "the key has a passphrase; remove it with: openssl pkey -in FILE");
  }
  let key: KeyObject;
  try {
    key = createPrivateKey(block);
  } catch {
    throw new FileFault(file, "the private key is damaged, or of a kind that is not supported");
  }
  const { modulusLength: bits, namedCurve } = key.asymmetricKeyDetails ?? {};
  const kind = namedCurve ?? key.asymmetricKeyType ?? "unknown";
  if (!USABLE_KINDS.includes(kind)) {
    throw new FileFault(file, `the key is ${kind}; use RSA, P-256, P-384, P-521 or Ed25519`);
  }
  if (bits !== undefined && bits < 2048) {
    throw new FileFault(file, `the key has ${bits} bits, and TLS needs 2048 or more`);
  }
  return key;
}
