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
