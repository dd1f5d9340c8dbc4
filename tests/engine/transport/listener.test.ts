import assert from "node:assert/strict";
import type { TLSSocket } from "node:tls";
import { type Handler, serve } from "../../../engine/mod.ts";
import { selfSigned } from "../../../hosting/tls/self-signed.ts";
import { certificate } from "../../support/certificate.ts";
import { Raw, type RawOptions } from "../../support/raw.ts";
import { until } from "../../support/wait.ts";
import { GET, sayPath, start, TRUST } from "../support.ts";

const sayType: Handler = (socket) => socket.close(socket.type);

async function ask(port: number, options?: RawOptions) {
  using raw = await Raw.connect(port, options);
  return await raw.ask(GET());
}

Deno.test("dyn takes plain text and TLS on one port", async () => {
  await using server = await start(sayType);
  assert.equal((await ask(server.port)).body, "tcp");
  for (const maxVersion of ["TLSv1.2", "TLSv1.3"] as const) {
    assert.equal((await ask(server.port, { tls: { ...TRUST, maxVersion } })).body, "tcp::tls");
  }
});

Deno.test("http, the default without a certificate, refuses TLS", async () => {
  await using server = await start(sayType, { mode: undefined, tls: undefined });
  assert.equal((await ask(server.port)).body, "tcp");
  await assert.rejects(ask(server.port, { tls: TRUST }));
  await server.reported(400);
});

Deno.test("https, the default with a certificate, refuses plain text", async () => {
  await using server = await start(sayType, { mode: undefined });
  assert.equal((await ask(server.port, { tls: TRUST })).body, "tcp::tls");
  assert.equal((await ask(server.port)).status, 400);
  assert.equal(server.sockets.length, 1);
  await server.reported(400);
});

Deno.test("ALPN agrees only on what is spoken", async () => {
  await using server = await start(sayPath, { tls: { ...certificate, alpn: ["x", "http/1.1"] } });
  const offer = (...ALPNProtocols: string[]) => ({ tls: { ...TRUST, ALPNProtocols } });
  for (const offered of [["x", "http/1.1"], ["h2", "http/1.0", "http/1.1"], ["http/1.0"]]) {
    using raw = await Raw.connect(server.port, offer(...offered));
    assert.equal((raw.socket as TLSSocket).alpnProtocol, offered.at(-1));
    assert.equal((await raw.ask(GET())).status, 200);
  }
  await assert.rejects(ask(server.port, offer("x")));
});

for (const hostname of ["127.0.0.1", "::1"]) {
  Deno.test(`each client of ${hostname} is known by its own address`, async () => {
    await using server = await start((socket) => {
      socket.close(JSON.stringify(socket.client.address));
    }, { hostname });
    assert.equal(server.addr.hostname, hostname);
    await Promise.all(Array.from({ length: 20 }, async (_, i) => {
      using raw = await Raw.connect(server.port, { hostname, tls: i % 2 ? TRUST : undefined });
      const { body } = await raw.ask(GET());
      assert.deepEqual(JSON.parse(body), { hostname, port: raw.socket.localPort });
    }));
  });
}

Deno.test("without a hostname, IPv4 and IPv6 are both served", async () => {
  await using server = await start((socket) => socket.close(socket.client.address.hostname), {
    hostname: undefined,
  });
  for (const hostname of ["127.0.0.1", "::1"]) {
    assert.equal((await ask(server.port, { hostname })).body, hostname);
  }
});

Deno.test("a failed handshake closes that connection alone", async () => {
  await using server = await start(sayPath);
  await assert.rejects(ask(server.port, { tls: {} }), /certificate|issuer/i);
  using garbled = await Raw.connect(server.port), unfinished = await Raw.connect(server.port);
  garbled.send("\x16\x03\x01\x00\x04\x09\x00\x00\x00");
  assert.doesNotMatch(await garbled.rest(), /HTTP/);
  unfinished.send("\x16\x03");
  unfinished.halfClose();
  assert.doesNotMatch(await unfinished.rest(), /HTTP/);
  assert.equal((await ask(server.port, { tls: TRUST })).status, 200);
  await server.reported();
});

Deno.test("a cut response that only a close would end is reset", async () => {
  await using server = await start((socket) => socket.writeText("a"));
  using raw = await Raw.connect(server.port);
  raw.send("GET / HTTP/1.0\r\n\r\n");
  await raw.head();
  (await until(() => server.sockets[0])).deny();
  await raw.rest();
  assert.match(String(raw.error), /ECONNRESET/);
});

Deno.test("over TLS, such a response ends without close_notify", async () => {
  await using server = await start((socket) => socket.writeText("a"));
  const target = { hostname: "127.0.0.1", port: server.port, caCerts: [certificate.cert] };
  using client = await Deno.connectTls(target);
  await client.write(new TextEncoder().encode("GET / HTTP/1.0\r\n\r\n"));
  const bytes = new Uint8Array(1024);
  await client.read(bytes);
  server.sockets[0].deny();
  await assert.rejects(async () => {
    while (await client.read(bytes) !== null);
  }, Deno.errors.UnexpectedEof);
});

Deno.test("a port is refused while in use, and free after shutdown", async () => {
  await using first = await start(sayPath);
  await assert.rejects(start(sayPath, { port: first.port }), { code: "EADDRINUSE" });
  await ask(first.port);
  await Promise.all([first.shutdown(), first.shutdown()]);
  await using second = await start(sayPath, { port: first.port });
  assert.equal((await ask(second.port)).status, 200);
});

Deno.test("bad options are refused by name", async () => {
  await assert.rejects(serve({ port: 0, mode: "dyn" }, sayPath), /without tls/);
  await assert.rejects(start(sayPath, { mode: "ftp" as "http" }), /"ftp"/);
  await assert.rejects(start(sayPath, { limits: { maxHead: NaN } }), /maxHead/);
  await assert.rejects(start(sayPath, { tls: { ...certificate, cert: "no" } }), /tls.cert/);
  await assert.rejects(start(sayPath, { tls: { ...certificate, key: "no" } }), /tls.key/);
  const { key } = await selfSigned(new Date(), new Date());
  await assert.rejects(start(sayPath, { tls: { ...certificate, key } }), /not the key/);
});
