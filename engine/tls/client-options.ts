import process from "node:process";
import { messageOf } from "../util/text.ts";
import { checkPair, rootBlocks } from "./pem.ts";

/** Whom a client trusts, and how it proves who it is. */
export interface ClientTls {
  /** Roots in PEM, trusted in place of the system's. */
  ca?: string;
  /** A file of such roots. It is read once, and adds to `ca`. */
  caFile?: string | URL;
  /** The client's certificate in PEM, followed by its chain. */
  cert?: string;
  /** Its private key in PEM. */
  key?: string;
  /** Only `false` turns off the checks of the server's certificate and name. */
  verify?: boolean;
}

/** Those options, read and checked. */
export interface LoadedTls {
  /** One certificate each. */
  ca?: string[];
  cert?: string;
  key?: string;
  verify: boolean;
}

/** Throws now for what would otherwise fail every handshake, or silently trust other roots. */
export function loadTls({ ca, caFile, cert, key, verify }: ClientTls = {}): LoadedTls {
  const roots = ca === undefined ? [] : certificatesIn("ca", ca);
  if (caFile !== undefined) {
    roots.push(...certificatesIn("caFile", read("caFile", () => Deno.readTextFileSync(caFile))));
  }
  if (cert !== undefined || key !== undefined) checkClientPair(cert, key);
  return { ca: roots.length > 0 ? roots : undefined, cert, key, verify: verify !== false };
}

function certificatesIn(name: string, pem: string): string[] {
  const { X509Certificate } = process.getBuiltinModule("node:crypto");
  const found = rootBlocks(String(pem));
  if (found.length === 0) {
    throw new TypeError(`Cannot use tls.${name}: it holds no certificate in PEM`);
  }
  for (const certificate of found) read(name, () => new X509Certificate(certificate));
  return found;
}

function checkClientPair(cert: string | undefined, key: string | undefined): void {
  if (cert === undefined || key === undefined) {
    throw new TypeError("Cannot use a client certificate without both tls.cert and tls.key");
  }
  checkPair({ cert, key }, {
    unreadable,
    mismatched: () => new TypeError("Cannot use tls.key: it is not the key of tls.cert"),
  });
}

function read<T>(name: string, parse: () => T): T {
  try {
    return parse();
  } catch (cause) {
    throw unreadable(name, cause);
  }
}

function unreadable(name: string, cause: unknown): TypeError {
  return new TypeError(`Cannot use tls.${name}: ${messageOf(cause)}`, { cause });
}
