import assert from "node:assert/strict";
import { type ClientTls, HttpClient, serve } from "../../../../engine/mod.ts";
import { certificate } from "../../../support/certificate.ts";
import { issue } from "../../../hosting/tls/support.ts";
import { listen, via } from "./support.ts";

const root = await issue("root", { ca: true }), { cert, key } = await issue("ann", { by: root });
const ca = certificate.cert;

async function listenTls(tls: { cert: string; key: string; clientCa?: string }) {
  const server = await serve(
    { port: 0, hostname: "127.0.0.1", tls },
    (socket) => socket.close(`hello ${socket.client.certificate?.subject.CN ?? "nobody"}`),
  );
  const url = `https://127.0.0.1:${server.addr.port}`;
  return { url, [Symbol.asyncDispose]: () => server.shutdown() };
}

async function get(url: string, tls?: ClientTls) {
  using client = new HttpClient({ tls });
  return await (await client.get(url).send()).text();
}

Deno.test("a server is trusted by the roots given, or with verification off", async () => {
  await using server = await listenTls(certificate);
  const caFile = await Deno.makeTempFile();
  try {
    await Deno.writeTextFile(caFile, ca);
    for (const tls of [{ ca }, { caFile }, { verify: false }]) {
      assert.equal(await get(server.url, tls), "hello nobody");
    }
  } finally {
    await Deno.remove(caFile);
  }
  for (const tls of [undefined, {}, { ca: root.cert }]) {
    await assert.rejects(get(server.url, tls), { step: "tls" });
  }
  await using misnamed = await listenTls({ cert, key });
  await assert.rejects(get(misnamed.url, { ca: root.cert }), { step: "tls" });
});

Deno.test("the client's certificate does not follow a redirect to another origin", async () => {
  await using server = await listenTls({ ...certificate, clientCa: root.cert });
  await using other = listen();
  using client = new HttpClient({ tls: { ca, cert, key } });
  const direct = async () => await (await client.get(server.url).send()).text();
  assert.equal(await direct(), "hello ann");
  await assert.rejects(client.get(via(other.url, server.url)).send(), {
    step: "tls",
    url: `${server.url}/`,
  });
  assert.equal(await direct(), "hello ann");
});
