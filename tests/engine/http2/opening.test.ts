import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import type { TLSSocket } from "node:tls";
import type { Handler } from "../../../engine/mod.ts";
import { GET, POST, start, TRUST } from "../support.ts";
import { certificate } from "../../support/certificate.ts";
import * as h2 from "../../support/raw-http2.ts";
import { Raw } from "../../support/raw.ts";
import { sleep } from "../../support/wait.ts";
import { frames } from "./support.ts";

const describe: Handler = (socket) => socket.close(`${socket.client.httpVersion} ${socket.type}`);
const upgrade = (settings = "") => [
  "Connection: Upgrade, HTTP2-Settings",
  "Upgrade: h2c",
  `HTTP2-Settings: ${Buffer.from(settings, "latin1").toString("base64url")}`,
];

Deno.test("one port takes ALPN, prior knowledge and an upgrade", async () => {
  await using server = await start(describe);
  using secure = await h2.RawHttp2.connect(server.port, { tls: TRUST });
  assert.equal((secure.raw.socket as TLSSocket).alpnProtocol, "h2");
  assert.equal((await secure.ask(1)).body, "HTTP/2 tcp::tls");

  using plain = await h2.RawHttp2.connect(server.port);
  assert.equal((await plain.ask(1)).body, "HTTP/2 tcp");

  using upgraded = new h2.RawHttp2(await Raw.connect(server.port));
  const { status, headers } = await upgraded.raw.ask(GET("/", ...upgrade()));
  assert.deepEqual([status, headers.upgrade], [101, "h2c"]);
  upgraded.send(h2.PREFACE, h2.settings());
  assert.equal((await upgraded.next()).type, h2.SETTINGS);
  assert.equal((await upgraded.response(1)).body, "HTTP/2 tcp");
  assert.deepEqual(server.sockets[2].client.headers, { host: "a" });
  assert.equal((await upgraded.ask(3)).status, 200);
  await server.reported();
});

Deno.test("an upgrade's settings hold, and the preface may come with it", async () => {
  await using server = await start(describe);
  using client = new h2.RawHttp2(await Raw.connect(server.port));
  const narrow = h2.uint(h2.INITIAL_WINDOW_SIZE, 2) + h2.uint(4);
  await client.raw.ask(GET("/", ...upgrade(narrow)) + h2.PREFACE + h2.settings());
  assert.equal((await client.expect(h2.DATA, 1)).payload, "HTTP");
});

const DECLINED: Record<string, string> = {
  "without settings": GET("/", ...upgrade().slice(0, 2)),
  "with settings twice": GET("/", ...upgrade(), upgrade()[2]),
  "with broken settings": GET("/", ...upgrade("odd")),
  "that Connection does not name": GET("/", ...upgrade().slice(1)),
  "with a body": POST(...upgrade(), "Content-Length: 1") + "x",
};
for (const [what, request] of Object.entries(DECLINED)) {
  Deno.test(`an upgrade ${what} is answered as HTTP/1.1`, async () => {
    await using server = await start(describe);
    using raw = await Raw.connect(server.port);
    assert.equal((await raw.ask(request)).body, "HTTP/1.1 tcp");
  });
}

Deno.test("over TLS, only ALPN leads to HTTP/2", async () => {
  await using server = await start(describe, { tls: { ...certificate, alpn: ["http/1.1"] } });
  const tls = { ...TRUST, ALPNProtocols: ["h2", "http/1.1"] };
  using upgrading = await Raw.connect(server.port, { tls });
  assert.equal((await upgrading.ask(GET("/", ...upgrade()))).body, "HTTP/1.1 tcp::tls");
  using knowing = await Raw.connect(server.port, { tls });
  assert.equal((await knowing.ask(h2.PREFACE)).status, 400);
});

Deno.test("a port for TLS alone takes no plain HTTP/2", async () => {
  await using server = await start(describe, { mode: "https" });
  using raw = await Raw.connect(server.port);
  assert.equal((await raw.ask(h2.PREFACE + h2.settings() + h2.request(1))).status, 400);
  assert.equal(server.sockets.length, 0);
});

for (const tls of [undefined, { ...TRUST, ALPNProtocols: ["h2"] }]) {
  const name = tls ? "TLS" : "plain";
  Deno.test(`the preface may come byte by byte [${name}]`, async () => {
    await using server = await start(describe);
    using client = new h2.RawHttp2(await Raw.connect(server.port, { tls }));
    for (const byte of h2.PREFACE + h2.settings() + h2.request(1)) {
      await client.send(byte);
      await sleep(1);
    }
    assert.match((await client.response(1)).body, /^HTTP\/2 /);
  });

  Deno.test(`a broken preface is a protocol error [${name}]`, async () => {
    await using server = await start(describe);
    for (const opening of [h2.PREFACE.replace("SM", "XX"), h2.PREFACE + h2.request(1)]) {
      using client = new h2.RawHttp2(await Raw.connect(server.port, { tls }));
      client.send(opening);
      assert.equal(await client.ending(), "PROTOCOL_ERROR");
    }
    await server.reported(400, 400);
  });
}

Deno.test("a first line of three bare words gets no HTTP/1.1 answer", async () => {
  await using server = await start(describe);
  using raw = await Raw.connect(server.port);
  raw.send("INVALID CONNECTION PREFACE\r\n\r\n");
  assert.equal(await raw.rest(), "");
  await server.reported(400);
});

frames("the server opens with its settings, and acknowledges the client's", async (start) => {
  await using server = await start(describe, { limits: { maxStreams: 7 } });
  const client = await server.connect();
  assert.equal((await client.next()).payload, h2.settings({ 3: 7, 8: 1 }).slice(9));
  assert.equal((await client.expect(h2.SETTINGS)).flags, h2.ACK);
});
