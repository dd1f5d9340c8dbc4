import "reflect-metadata";
import * as x509 from "@peculiar/x509";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createPrivateKey, generateKeyPairSync, X509Certificate } from "node:crypto";
import { loadTls } from "../../../hosting/tls/load.ts";
import { selfSigned } from "../../../hosting/tls/self-signed.ts";
import { scratch } from "../../support/scratch.ts";

const DAY = 86_400_000;
const lasting = (from: number, to: number) =>
  selfSigned(new Date(Date.now() + from * DAY), new Date(Date.now() + to * DAY));

async function rsa(modulusLength = 2048) {
  const publicExponent = new Uint8Array([1, 0, 1]);
  const algorithm = { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256", modulusLength, publicExponent };
  const keys = await crypto.subtle.generateKey(algorithm, true, ["sign", "verify"]);
  const cert = await x509.X509CertificateGenerator.createSelfSigned({ name: "CN=rsa.test", keys });
  const key = await crypto.subtle.exportKey("pkcs8", keys.privateKey);
  return { cert: cert.toString("pem") + "\n", key: x509.PemConverter.encode(key, "PRIVATE KEY") };
}

const [ec1, ec2, rsa1, rsa2] = await Promise.all([lasting(-1, 90), lasting(-1, 90), rsa(), rsa()]);

async function load(root: string, files = {}) {
  const warnings: string[] = [];
  const quiet = () => {}, warn = (text: unknown) => warnings.push(String(text));
  const log = { debug: quiet, info: quiet, log: quiet, error: quiet, warn };
  return { ...await loadTls({ root, alpn: [], ...files }, log), warnings };
}

async function loadFiles(files: Record<string, string | Uint8Array>) {
  using folder = scratch(files);
  const paths = Object.keys(files).map((name) => [name, folder.path(name)]);
  return await load(folder.root, Object.fromEntries(paths));
}

Deno.test("RSA and EC pairs load, in old and new key forms and as Windows saves them", async () => {
  for (const [{ cert, key }, type] of [[rsa1, "pkcs1"], [ec1, "sec1"]] as const) {
    const old = createPrivateKey(key).export({ type, format: "pem" }).toString();
    const windows = (text: string) =>
      Buffer.from("\ufeff" + text.replace(/\n/g, "\r\n"), "utf16le");
    for (
      const files of [
        { certfile: cert, keyfile: key },
        { certfile: cert, keyfile: old },
        { certfile: windows(cert), keyfile: windows(key) },
        { certfile: `Bag Attributes\n${key}\n${cert}` },
      ] as Record<string, string | Uint8Array>[]
    ) {
      const loaded = await loadFiles(files);
      assert.equal(loaded.cert, cert);
      assert.equal(loaded.key.trim(), key.trim());
      assert.deepEqual(loaded.warnings, []);
    }
  }
});

Deno.test("the chain follows the server's certificate, without repeats", async () => {
  const files = { certfile: ec2.cert + ec1.cert, keyfile: ec1.key, cafile: ec2.cert + rsa1.cert };
  assert.equal((await loadFiles(files)).cert, ec1.cert + ec2.cert + rsa1.cert);
});

Deno.test("a key of another certificate is refused", async () => {
  for (const [one, other] of [[ec1, ec2], [rsa1, rsa2], [ec1, rsa1], [rsa1, ec1]]) {
    await assert.rejects(
      loadFiles({ certfile: one.cert, keyfile: other.key }),
      /keyfile: the key does not match the certificate .*certfile/,
    );
  }
});

Deno.test("an unusable file is refused by name and cause", async () => {
  const { cert, key } = ec1, weak = await rsa(1024);
  const odd = generateKeyPairSync("ec", { namedCurve: "secp256k1" }).privateKey;
  const cases: [Record<string, string | Uint8Array>, RegExp][] = [
    [
      { certfile: cert, keyfile: odd.export({ type: "pkcs8", format: "pem" }) },
      /is secp256k1; use/,
    ],
    [{ certfile: new X509Certificate(cert).raw, keyfile: key }, /certfile: this is not PEM text/],
    [{ certfile: key, keyfile: cert }, /certfile: no certificate in it/],
    [{ certfile: cert.slice(0, 200), keyfile: key }, /certfile: certificate 1 in it is damaged/],
    [{ certfile: cert, keyfile: "" }, /keyfile: no private key in it/],
    [{ certfile: cert, keyfile: key.slice(0, 90) }, /keyfile: the private key is damaged/],
    [{ certfile: cert, keyfile: key.replaceAll("PRIVATE", "ENCRYPTED PRIVATE") }, /passphrase/],
    [{ certfile: cert, keyfile: key, cafile: "<html>" }, /cafile: no certificate in it/],
    [{ certfile: weak.cert, keyfile: weak.key }, /has 1024 bits/],
    [{ certfile: cert }, /keyfile must be set too/],
    [{ keyfile: key }, /certfile must be set too/],
  ];
  for (const [files, message] of cases) await assert.rejects(loadFiles(files), message);
  await assert.rejects(load("/", { certfile: "/no/such.pem" }), /such.pem: there is no such file/);
});

Deno.test("an expired certificate is used, with a warning", async () => {
  const { cert, key } = await lasting(-9, -1);
  assert.match((await loadFiles({ certfile: cert, keyfile: key })).warnings[0], /expired at/);
});

Deno.test("the local certificate is made once, and kept for its owner alone", async () => {
  using folder = scratch();
  const first = await load(folder.root);
  assert.deepEqual(await load(folder.root), first);
  assert.match(new X509Certificate(first.cert).subjectAltName!, /DNS:localhost/);
  const mode = (name: string) => Deno.statSync(folder.path(name)).mode! & 0o777;
  assert.deepEqual([mode(".data"), mode(".data/local-certificate.json")], [0o700, 0o600]);
  assert.equal(Deno.readTextFileSync(folder.path(".data/local-certificate.pem")), first.cert);
  assert.equal([...Deno.readDirSync(folder.path(".data"))].length, 2);
});

const stored = (content: unknown) =>
  scratch({ ".data/local-certificate.json": JSON.stringify(content) });

Deno.test("an expired local certificate is made again", async () => {
  using folder = stored({ version: 1, ...await lasting(-9, -1) });
  const { cert } = await load(folder.root);
  assert.ok(Date.parse(new X509Certificate(cert).validTo) > Date.now());
  assert.equal((await load(folder.root)).cert, cert);
});

Deno.test("a stored certificate that is newer or damaged is refused, not overwritten", async () => {
  const cases: [unknown, RegExp][] = [
    [{ version: 2 }, /a newer dynserve wrote it in format 2/],
    [{ version: 2, ...ec1 }, /a newer dynserve wrote it in format 2/],
    [{ version: 1, cert: ec1.cert, key: ec2.key }, /damaged; delete it/],
    [null, /damaged; delete it/],
  ];
  for (const [content, message] of cases) {
    using folder = stored(content);
    await assert.rejects(load(folder.root), message);
    const kept = Deno.readTextFileSync(folder.path(".data/local-certificate.json"));
    assert.deepEqual(JSON.parse(kept), content);
  }
});

Deno.test("where nothing can be stored, the certificate serves for this run", async () => {
  using folder = scratch({ ".data": "a file in the folder's place" });
  const { cert, warnings } = await load(folder.root);
  assert.match(cert, /BEGIN CERTIFICATE/);
  assert.match(warnings[0], /cannot be kept/);
});
