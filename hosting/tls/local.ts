import { existsSync } from "node:fs";
import { join } from "node:path";
import { keyMatches } from "../../engine/tls/pem.ts";
import { messageOf } from "../../engine/util/text.ts";
import { FileFault } from "../../site/errors/fault.ts";
import type { Logger } from "../../site/errors/logger.ts";
import { dataFolder, storeFile } from "../data-folder.ts";
import { readRequiredFile } from "../required-file.ts";
import { type KeyPair, parseCertificates, parseKey } from "./pem.ts";

/** Certificate and key share one file, so that they are replaced together. */
const STORED_FILE = "local-certificate.json";
const FORMAT_VERSION = 1;
/** The certificate alone, for clients to trust. */
const PUBLIC_FILE = "local-certificate.pem";

const DAY_MS = 86_400_000;
/** Apple's systems refuse a certificate that lasts over 825 days, even a trusted one. */
const LIFETIME_MS = 800 * DAY_MS;
/** A certificate this close to expiry is replaced at the start, so it does not expire in use. */
const RENEW_WITHIN_MS = 30 * DAY_MS;

/** The root's self-signed certificate for localhost, made when there is no current one. */
export async function localCertificate(root: string, log: Logger): Promise<KeyPair> {
  const folder = dataFolder(root);
  const stored = readCurrent(join(folder, STORED_FILE));
  if (stored) return stored;

  const { selfSigned } = await import("./self-signed.ts");
  // Starting a day early allows for clients whose clocks are behind.
  const pair = await selfSigned(new Date(Date.now() - DAY_MS), new Date(Date.now() + LIFETIME_MS));
  try {
    await storeFile(root, PUBLIC_FILE, pair.cert);
    await storeFile(root, STORED_FILE, JSON.stringify({ version: FORMAT_VERSION, ...pair }) + "\n");
    log.info(`Made a certificate for localhost: ${join(folder, PUBLIC_FILE)}`);
  } catch (error) {
    log.warn(`The local certificate cannot be kept, so each start makes one: ${messageOf(error)}`);
  }
  return pair;
}

function readCurrent(path: string): KeyPair | undefined {
  if (!existsSync(path)) return undefined;
  const text = readRequiredFile(path);
  let version: unknown;
  try {
    const stored = JSON.parse(text), { cert, key } = stored;
    version = stored.version;
    const [certificate] = parseCertificates(cert, path);
    if (version === FORMAT_VERSION && keyMatches(parseKey(key, path), certificate)) {
      const left = Date.parse(certificate.validTo) - Date.now();
      return left > RENEW_WITHIN_MS ? { cert, key } : undefined;
    }
  } catch {
    // Whatever is wrong with it, the remedy below is the same.
  }
  const cause = typeof version === "number" && version > FORMAT_VERSION
    ? `a newer dynserve wrote it in format ${version}; upgrade, or`
    : "it is damaged;";
  throw new FileFault(path, `${cause} delete it to have a new certificate made`);
}
