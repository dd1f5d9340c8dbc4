// @peculiar/x509 needs this to be loaded before it.
import "reflect-metadata";
import * as x509 from "@peculiar/x509";

const ALGORITHM = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const YEAR = 365 * 86_400_000;

export interface Pair {
  cert: string;
  key: string;
}

export interface Authority extends Pair {
  /** A certificate for servers and clients, with the first name as its common name. */
  issue(...names: string[]): Promise<Pair>;
  intermediate(name: string): Promise<Authority>;
}

/** Made afresh for each run, so that none expires in the repository. */
async function sign(name: string, extensions: x509.Extension[], by?: [string, CryptoKey]) {
  const keys = await crypto.subtle.generateKey(ALGORITHM, true, ["sign", "verify"]);
  const certificate = await x509.X509CertificateGenerator.create({
    subject: `CN=${name}`,
    issuer: `CN=${by?.[0] ?? name}`,
    notBefore: new Date("2020-01-01"),
    notAfter: new Date(Date.now() + YEAR),
    publicKey: keys.publicKey,
    signingKey: by?.[1] ?? keys.privateKey,
    signingAlgorithm: ALGORITHM,
    extensions,
  });
  const der = await crypto.subtle.exportKey("pkcs8", keys.privateKey);
  const key = x509.PemConverter.encode(der, "PRIVATE KEY") + "\n";
  return { pair: { cert: certificate.toString("pem") + "\n", key }, signer: keys.privateKey };
}

export async function makeAuthority(name: string, by?: [string, CryptoKey]): Promise<Authority> {
  const { pair, signer } = await sign(name, [
    new x509.BasicConstraintsExtension(true, undefined, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
  ], by);
  return {
    ...pair,
    intermediate: (child) => makeAuthority(child, [name, signer]),
    async issue(...names) {
      const alternatives = new x509.SubjectAlternativeNameExtension(
        names.map((value) => ({ type: /^[\d.]+$/.test(value) ? "ip" : "dns", value } as const)),
      );
      return (await sign(names[0], [alternatives], [name, signer])).pair;
    },
  };
}
