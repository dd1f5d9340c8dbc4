import "reflect-metadata";
import * as x509 from "@peculiar/x509";
import { connect, type ConnectionOptions } from "node:tls";
import { programPath } from "../../support/programs.ts";

const DAY = 86_400_000;
const EC = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const RSA = {
  name: "RSASSA-PKCS1-v1_5",
  hash: "SHA-256",
  modulusLength: 2048,
  publicExponent: new Uint8Array([1, 0, 1]),
};

export interface Issued {
  /** With its chain, short of the root. */
  cert: string;
  key: string;
  chain: string;
  name: x509.Name;
  keys: CryptoKeyPair;
}

interface Order {
  by?: Issued;
  ca?: boolean;
  pathLength?: number;
  rsa?: boolean;
  /** Time left, in ms. */
  lasts?: number;
  extensions?: x509.Extension[];
}

/** Makes a certificate, which is self-signed unless `by` is given. */
export async function issue(cn: string, order: Order = {}): Promise<Issued> {
  const { by, ca = false, pathLength, rsa, lasts = DAY, extensions = [] } = order;
  const keys = await crypto.subtle.generateKey(rsa ? RSA : EC, true, ["sign", "verify"]);
  const name = new x509.Name([{ O: ["Tests"] }, { CN: [{ utf8String: cn }] }]);
  const made = await x509.X509CertificateGenerator.create({
    subject: name,
    issuer: by?.name ?? name,
    publicKey: keys.publicKey,
    signingKey: (by?.keys ?? keys).privateKey,
    signingAlgorithm: EC,
    notBefore: new Date(Date.now() - 2 * DAY),
    notAfter: new Date(Date.now() + lasts),
    extensions: [new x509.BasicConstraintsExtension(ca, pathLength, true), ...extensions],
  });
  const cert = made.toString("pem") + "\n" + (by?.chain ?? "");
  const der = await crypto.subtle.exportKey("pkcs8", keys.privateKey);
  const key = x509.PemConverter.encode(der, "PRIVATE KEY") + "\n";
  return { cert, key, chain: by ? cert : "", name, keys };
}

export const filesOf = (stem: string, { cert, key }: Issued) => ({
  [`${stem}.crt`]: cert,
  [`${stem}.key`]: key,
});

/** One request over node:tls. Gives the server's common name and its reply, which may be empty. */
export function visit(port: number, options: ConnectionOptions = {}, path = "/") {
  return new Promise<{ name?: string; reply: string }>((resolve) => {
    let name: string | undefined, reply = "";
    const socket = connect(
      { host: "127.0.0.1", port, rejectUnauthorized: false, ...options },
      () => {
        name = String(socket.getPeerCertificate().subject.CN);
        socket.write(`GET ${path} HTTP/1.0\r\nhost: a.test\r\n\r\n`);
      },
    );
    socket.setEncoding("utf8").on("data", (text) => reply += text).on("error", () => {});
    socket.on("close", () => resolve({ name, reply }));
  });
}

export const nameFor = async (port: number, servername?: string) =>
  (await visit(port, { servername })).name;

/** One request by `openssl s_client`. Gives all that it prints. */
export async function openssl(port: number, cwd: string, args: string[]) {
  const child = new Deno.Command(programPath("openssl"), {
    args: ["s_client", "-connect", `127.0.0.1:${port}`, "-ign_eof", ...args],
    cwd,
    stdin: "piped",
    stdout: "piped",
    stderr: "null",
    signal: AbortSignal.timeout(20_000),
  }).spawn();
  await new Blob(["GET / HTTP/1.0\r\n\r\n"]).stream().pipeTo(child.stdin).catch(() => {});
  return new TextDecoder().decode((await child.output()).stdout);
}
