import { URL } from "../../engine/runtime/globals.ts";
import { keyMatches } from "../../engine/tls/pem.ts";
import { type KeyPair, parseCertificates, parseKey } from "../tls/pem.ts";
import { isKey, type Signer } from "./keys.ts";

const FORMAT_VERSION = 1;

/** A stored record that must be neither used nor replaced. */
export class NewerRecordFormat extends Error {
  override name = "NewerFormat";
}

type Fields = Record<string, "string" | "number">;
type Values<F extends Fields> = { [Name in keyof F]: F[Name] extends "string" ? string : number };

export function encode(values: object): string {
  return JSON.stringify({ version: FORMAT_VERSION, ...values });
}

/** A damaged record counts as missing, since each can be made again. `what` names it in errors. */
export function decode<F extends Fields>(
  text: string | undefined,
  fields: F,
  what: string,
): Values<F> | undefined {
  let record: Record<string, unknown>;
  try {
    record = Object(JSON.parse(text ?? ""));
  } catch {
    return undefined;
  }
  const { version } = record;
  if (typeof version === "number" && version > FORMAT_VERSION) {
    throw new NewerRecordFormat(
      `a newer dynserve stored ${what} in format ${version}, and this one reads ` +
        `format ${FORMAT_VERSION}; upgrade it`,
    );
  }
  const whole = Object.entries(fields).every(([name, type]) => {
    const found: string = typeof record[name];
    return found === type;
  });
  return whole && version === FORMAT_VERSION ? record as Values<F> : undefined;
}

/** A certificate from the authority. Times are in ms since 1970. */
export interface IssuedCertificate {
  pair: KeyPair;
  receivedAt: number;
  expiresAt: number;
}

/** Throws unless the pair is fit to serve `host`. */
export function checkIssued(host: string, pair: KeyPair, receivedAt: number): IssuedCertificate {
  const what = "the certificate";
  const [leaf] = parseCertificates(pair.cert, what);
  if (!keyMatches(parseKey(pair.key, what), leaf)) throw new Error(`${what} is for another key`);
  if (!leaf.checkHost(host)) throw new Error(`${what} is for another name`);
  return { pair, receivedAt, expiresAt: Date.parse(leaf.validTo) };
}

export function encodeIssued({ pair, receivedAt }: IssuedCertificate): string {
  return encode({ cert: pair.cert, key: pair.key, receivedAt });
}

export function decodeIssued(
  host: string,
  text: string | undefined,
): IssuedCertificate | undefined {
  const fields = { cert: "string", key: "string", receivedAt: "number" } as const;
  const record = decode(text, fields, "the certificate");
  try {
    return record && checkIssued(host, { cert: record.cert, key: record.key }, record.receivedAt);
  } catch {
    return undefined;
  }
}

/** An order that was placed, with all that another worker needs to complete it. */
export interface OpenOrder {
  url: string;
  /** The key of the certificate to come. */
  key: string;
  /** Only the account that placed an order can read it, and the stored one may have changed. */
  account: Required<Signer>;
  placedAt: number;
  /** The `receivedAt` of the certificate that was in use then, or 0. */
  replaces: number;
}

export function encodeOrder({ account, ...rest }: OpenOrder): string {
  return encode({ ...rest, accountUrl: account.url, accountKey: account.key });
}

export function decodeOrder(text: string | undefined): OpenOrder | undefined {
  const record = decode(text, {
    url: "string",
    key: "string",
    accountUrl: "string",
    accountKey: "string",
    placedAt: "number",
    replaces: "number",
  }, "the order");
  if (!record) return undefined;
  const { url, key, accountUrl, accountKey, placedAt, replaces } = record;
  if (!URL.canParse(url) || !isKey(key) || !isKey(accountKey)) return undefined;
  return { url, key, account: { url: accountUrl, key: accountKey }, placedAt, replaces };
}
