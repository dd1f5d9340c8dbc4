import type { KeyObject, X509Certificate } from "node:crypto";
import process from "node:process";

/**
 * The PEM blocks whose label ends in `label`, without the indents and line ends that editors add.
 * A block that is cut short is included, so that its parser reports it.
 */
export function pemBlocks(text: string, label: "CERTIFICATE" | "PRIVATE KEY"): string[] {
  const pattern = new RegExp(`-----BEGIN ([A-Z ]*${label})-----[^]*?(?:-----END \\1-----|$)`, "g");
  return (text.match(pattern) ?? []).map((block) =>
    block.replace(/(?<!\s)\s*[\r\n]\s*/g, "\n") + "\n"
  );
}

/** The certificates of a list of roots, without those under another label, such as `TRUSTED`. */
export function rootBlocks(text: string): string[] {
  return pemBlocks(text, "CERTIFICATE").filter((block) => block.startsWith("-----BEGIN CERT"));
}

/** A certificate with its chain, and its private key, in PEM. */
export interface KeyPair {
  cert: string;
  key: string;
}

/** The errors of `checkPair`, in the caller's words. */
interface PairErrors {
  unreadable(part: keyof KeyPair, cause: unknown): Error;
  mismatched(): Error;
}

/** Throws for a bad pair, which the runtime would take now, and then fail every handshake with. */
export function checkPair({ cert, key }: KeyPair, errors: PairErrors): void {
  const { createPrivateKey, X509Certificate } = process.getBuiltinModule("node:crypto");
  function parse<T>(part: keyof KeyPair, read: () => T): T {
    try {
      return read();
    } catch (cause) {
      throw errors.unreadable(part, cause);
    }
  }
  const certificate = parse("cert", () => new X509Certificate(cert));
  if (!parse("key", () => keyMatches(createPrivateKey(key), certificate))) {
    throw errors.mismatched();
  }
}

/** Whether a certificate was issued for this private key. */
export function keyMatches(key: KeyObject, certificate: X509Certificate): boolean {
  // Loaded here, so that a server without TLS never pays for the module.
  const { createPublicKey } = process.getBuiltinModule("node:crypto");
  const form = { type: "spki", format: "der" } as const;
  const wanted = createPublicKey(key).export(form);
  try {
    return certificate.publicKey.export(form).equals(wanted);
  } catch {
    // The runtime cannot read the certificate's kind of key, but could read this one.
    return false;
  }
}
