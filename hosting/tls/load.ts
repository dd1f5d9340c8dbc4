import { keyMatches } from "../../engine/tls/pem.ts";
import { FileFault } from "../../site/errors/fault.ts";
import type { Logger } from "../../site/errors/logger.ts";
import { StartFault } from "../fault.ts";
import { readRequiredFile } from "../required-file.ts";
import { localCertificate } from "./local.ts";
import { type KeyPair, parseCertificates, parseKey } from "./pem.ts";

export interface TlsSettings {
  root: string;
  certfile?: string;
  keyfile?: string;
  cafile?: string;
  alpn: string[];
}

/** The engine's TLS options. A bad file fails here, at the start, not in a client's handshake. */
export async function loadTls(
  settings: TlsSettings,
  log: Logger,
): Promise<KeyPair & { alpn: string[] }> {
  const { root, certfile, keyfile, cafile, alpn } = settings;
  if (certfile) return { ...readKeyPair(certfile, keyfile, cafile, log), alpn };
  if (keyfile || cafile) {
    throw new StartFault(`${keyfile ? "keyfile" : "cafile"} is set, so certfile must be set too`);
  }
  return { ...await localCertificate(root, log), alpn };
}

/** A certificate with its whole chain, and its key. Throws a `FileFault` unless they match. */
export function readKeyPair(
  certfile: string,
  keyfile: string | undefined,
  cafile: string | undefined,
  log: Logger,
): KeyPair {
  const text = readPem(certfile);
  const certificates = parseCertificates(text, certfile);
  if (!keyfile && !text.includes("PRIVATE KEY-----")) {
    throw new FileFault(certfile, "no private key in it, so keyfile must be set too");
  }
  const key = parseKey(keyfile ? readPem(keyfile) : text, keyfile ?? certfile);
  const own = certificates.find((certificate) => keyMatches(key, certificate));
  if (!own) {
    throw new FileFault(keyfile ?? certfile, `the key does not match the certificate ${certfile}`);
  }
  const from = new Date(own.validFrom), to = new Date(own.validTo), now = new Date();
  if (to < now) log.warn(`The certificate ${certfile} expired at ${to.toISOString()}`);
  if (from > now) log.warn(`The certificate ${certfile} is not valid until ${from.toISOString()}`);

  const chain = cafile ? parseCertificates(readPem(cafile), cafile) : [];
  // The server's own goes first. A full chain in certfile often repeats what cafile holds.
  const sent = new Set([own, ...certificates, ...chain].map((one) => one.toString().trim() + "\n"));
  return { cert: [...sent].join(""), key: key.export({ type: "pkcs8", format: "pem" }).toString() };
}

/** The certificates in a file, as clean PEM. */
export function readRoots(file: string): string {
  return parseCertificates(readPem(file), file).map((one) => one.toString().trim() + "\n").join("");
}

function readPem(path: string): string {
  try {
    return readRequiredFile(path);
  } catch (error) {
    // A fault with a line is a decoding error, whose advice to save as UTF-8 is wrong for DER.
    if (!(error instanceof FileFault) || error.line === undefined) throw error;
    throw new FileFault(path, "this is not PEM text; convert a DER or PKCS #12 file with openssl");
  }
}
