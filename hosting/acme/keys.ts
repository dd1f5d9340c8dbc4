import { createPrivateKey, createPublicKey, generateKeyPairSync } from "node:crypto";
import type * as Jose from "jose";
import { TextEncoder } from "../../engine/runtime/globals.ts";
import { importPackage } from "../../site/packages/features.ts";

const ALGORITHM = "ES256";

/** An account's private key as PEM, and its URL once the authority has told it. */
export interface Signer {
  key: string;
  url?: string;
}

/** A P-256 key as PEM, for an account or a certificate. */
export function newKey(): string {
  const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  return privateKey.export({ type: "pkcs8", format: "pem" }).toString();
}

/** Whether a stored text is still a key such as `newKey` makes. */
export function isKey(text: string): boolean {
  try {
    return createPrivateKey(text).asymmetricKeyDetails?.namedCurve === "prime256v1";
  } catch {
    return false;
  }
}

/** The body of a request (RFC 8555, section 6.2). With no payload it only reads: POST-as-GET. */
export async function sign(
  signer: Signer,
  header: { url: string; nonce: string },
  payload: object | undefined,
): Promise<string> {
  const { FlattenedSign, importPKCS8 } = await importPackage<typeof Jose>("jose");
  const identity = signer.url ? { kid: signer.url } : { jwk: publicJwk(signer.key) };
  const signed = await new FlattenedSign(new TextEncoder().encode(JSON.stringify(payload) ?? ""))
    .setProtectedHeader({ alg: ALGORITHM, ...identity, ...header })
    .sign(await importPKCS8(signer.key, ALGORITHM));
  return JSON.stringify(signed);
}

/** What proves a challenge, of whichever type (RFC 8555, section 8.1). */
export async function keyAuthorization(token: string, accountKey: string): Promise<string> {
  const { calculateJwkThumbprint } = await importPackage<typeof Jose>("jose");
  return `${token}.${await calculateJwkThumbprint(publicJwk(accountKey))}`;
}

function publicJwk(key: string): Jose.JWK {
  const { kty, crv, x, y } = createPublicKey(key).export({ format: "jwk" });
  return { kty, crv, x, y };
}
