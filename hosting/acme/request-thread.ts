// The thread that request.ts starts. @peculiar/x509 needs reflect-metadata to be loaded before it.
import "reflect-metadata";
import * as x509 from "@peculiar/x509";

const ALGORITHM = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const LONGEST_COMMON_NAME = 64;

export async function makeRequest({ host, key }: { host: string; key: string }): Promise<string> {
  const { subtle } = crypto, der = x509.PemConverter.decodeFirst(key);
  const privateKey = await subtle.importKey("pkcs8", der, ALGORITHM, true, ["sign"]);
  const { kty, crv, x, y } = await subtle.exportKey("jwk", privateKey);
  const publicKey = await subtle.importKey("jwk", { kty, crv, x, y }, ALGORITHM, true, ["verify"]);
  const request = await x509.Pkcs10CertificateRequestGenerator.create({
    name: host.length > LONGEST_COMMON_NAME ? [] : [{ CN: [host] }],
    keys: { privateKey, publicKey },
    signingAlgorithm: ALGORITHM,
    extensions: [new x509.SubjectAlternativeNameExtension([{ type: "dns", value: host }])],
  });
  return request.toString("base64url");
}

// The project is checked with the types of the main thread, which has no `postMessage`.
const scope = self as unknown as Pick<Worker, "onmessage" | "postMessage">;
scope.onmessage = async ({ data }) => scope.postMessage(await makeRequest(data).catch((e) => e));
