import "reflect-metadata";
import { SubjectAlternativeNameExtension } from "@peculiar/x509";
import assert from "node:assert/strict";
import { WebSocketClient } from "../../../../engine/mod.ts";
import { issue } from "../../../hosting/tls/support.ts";
import { connect, wsServer } from "./support.ts";

const root = await issue("root", { ca: true }), other = await issue("other", { ca: true });
async function pair(cn, name, by = root) {
  const extensions = name ? [new SubjectAlternativeNameExtension([name])] : [];
  const { cert, key } = await issue(cn, { by, extensions });
  return { cert, key };
}
const own = await pair("server", { type: "ip", value: "127.0.0.1" });
const misnamed = await pair("server", { type: "dns", value: "a.test" });
const ann = await pair("ann"), ca = root.cert;

async function echoes({ url }, tls) {
  await using client = connect(url, { tls, reconnect: false });
  client.on("open", () => client.send("hello"));
  for await (const message of client) return assert.equal(message, "hello");
  assert.fail("It ended without a message or an error");
}

async function rootFile() {
  const path = await Deno.makeTempFile();
  await Deno.writeTextFile(path, other.cert + ca);
  return { path, [Symbol.asyncDispose]: () => Deno.remove(path) };
}

Deno.test("the server must lead to a root and bear the name, unless verify is false", async () => {
  await using server = await wsServer({ tls: own });
  await using wrong = await wsServer({ tls: misnamed });
  await using file = await rootFile();
  for (const [target, tls] of [[server], [server, { ca: other.cert }], [wrong, { ca }]]) {
    await assert.rejects(echoes(target, tls), /cannot be reached: .*(cert|issuer)/i);
  }
  assert.deepEqual([server.requests, wrong.requests], [[], []]);
  for (const tls of [{ ca }, { caFile: file.path }, { verify: false }]) await echoes(server, tls);
  await echoes(wrong, { verify: false });
});

Deno.test("without a CA the runtime's roots count, which can be the system's", async () => {
  await using server = await wsServer({ tls: own });
  await using file = await rootFile();
  const code = `import { WebSocketClient } from "${
    import.meta.resolve("../../../../engine/mod.ts")
  }";
    const client = new WebSocketClient("${server.url}", { reconnect: false });
    await Array.fromAsync(client.on("open", () => client.stop()).start());`;
  const env = { DENO_TLS_CA_STORE: "system", SSL_CERT_FILE: file.path };
  const { stderr } = await new Deno.Command(Deno.execPath(), { args: ["eval", code], env })
    .output();
  assert.equal(server.peers.length, 1, new TextDecoder().decode(stderr));
});

Deno.test("mutual TLS, with compression", async () => {
  const tls = { ...own, ca, requestCert: true, rejectUnauthorized: true };
  await using server = await wsServer({ tls, perMessageDeflate: { threshold: 0 } });
  await assert.rejects(echoes(server, { ca }), /The server wss:/);
  await assert.rejects(
    echoes(server, { ca, ...await pair("ann", null, other) }),
    /The server wss:/,
  );
  await echoes(server, { ca, ...ann });
  assert.equal(server.requests.length, 1);
  assert.throws(
    () => new WebSocketClient(server.url, { tls: { cert: ann.cert, key: own.key } }),
    /not the key of tls.cert/,
  );
});
