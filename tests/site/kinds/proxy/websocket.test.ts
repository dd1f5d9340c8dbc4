import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import http2 from "node:http2";
import { WebSocket, WebSocketServer } from "ws";
import { Raw } from "../../../support/raw.ts";
import { startSite } from "../../../support/site.ts";
import { sleep, until } from "../../../support/wait.ts";
import { proxies, rawUpstream, upstream } from "./support.ts";

const TRUST = { rejectUnauthorized: false };
/** "hi" as a client's text frame, and a close with 1000, each masked with zeros. */
const HI = "\x81\x82\0\0\0\0hi", BYE = "\x88\x82\0\0\0\0\x03\xe8";

const handshake = (path: string, key = "dGhlIHNhbXBsZSBub25jZQ==") =>
  `GET ${path} HTTP/1.1\r\nhost: a.test\r\nconnection: upgrade\r\nupgrade: websocket\r\n` +
  `sec-websocket-version: 13\r\nsec-websocket-key: ${key}\r\n\r\n`;

Deno.test("WebSockets pass through", async (t) => {
  await using app = await upstream((_, response) => response.end());
  const server = new WebSocketServer({
    server: app.server,
    perMessageDeflate: true,
    handleProtocols: () => "b",
    verifyClient: ({ req }) => req.url !== "/private",
  });
  let last: WebSocket;
  server.on("headers", (headers) => headers.push("set-cookie: a=1"));
  server.on("connection", (socket, { url }) => {
    last = socket.on("error", () => {});
    socket.on("message", (data, binary) => socket.send(data, { binary }));
    if (url === "/greet") socket.send("yo");
  });
  await using wrong = await rawUpstream((_, socket) => {
    socket.write("HTTP/1.1 101 OK\r\nupgrade: websocket\r\nsec-websocket-accept: x\r\n\r\n");
  });
  const { url } = app;
  await using site = await startSite({
    files: {
      ...proxies({ app: { url }, "routed/app": { url }, wrong: { url: wrong.url } }),
      "http/routed/router.mod.ts": "export default { fetch: (request, { next }) => next() };",
      "config.json": JSON.stringify({
        default: { dir: "." },
        "127.0.0.1/routed": { dir: "routed", router: "router.mod.ts" },
      }),
    },
  });
  async function open(path: string, before = "") {
    const raw = await Raw.connect(site.port);
    await raw.send(handshake(path) + before);
    assert.equal((await raw.head()).status, 101);
    return raw;
  }

  for (const path of ["/app", "/routed/app"]) {
    for (const scheme of ["ws", "wss"]) {
      await t.step(`${scheme} to ${path}, on the upstream's terms`, async () => {
        const client = new WebSocket(
          `${scheme}://127.0.0.1:${site.port}${path}`,
          ["a", "b"],
          TRUST,
        );
        const [[{ headers }]] = await Promise.all([once(client, "upgrade"), once(client, "open")]);
        assert.equal(headers["sec-websocket-protocol"], "b");
        assert.deepEqual(headers["set-cookie"], ["a=1"]);
        assert.equal(client.extensions, "permessage-deflate");
        const message = Buffer.alloc(1_000_000).map(() => Math.random() * 256);
        client.send(message);
        assert(message.equals((await once(client, "message"))[0]));
        last.close(4001, "done");
        assert.deepEqual((await once(client, "close")).map(String), ["4001", "done"]);
        await until(() => app.open.size === 0);
      });
    }

    await t.step(`HTTP/2 to ${path}`, async () => {
      const session = http2.connect(`https://127.0.0.1:${site.port}`, TRUST);
      try {
        await once(session, "remoteSettings");
        const stream = session.request({
          ":method": "CONNECT",
          ":protocol": "websocket",
          ":path": path,
          "sec-websocket-version": "13",
          "sec-websocket-protocol": "a, b",
        }, { endStream: false });
        const [headers] = await once(stream, "response");
        assert.deepEqual(
          [headers[":status"], headers["sec-websocket-protocol"], headers["sec-websocket-accept"]],
          [200, "b", undefined],
        );
        let text = "";
        stream.on("data", (bytes) => text += bytes.toString("latin1"));
        await once(stream.end(Buffer.from(HI + BYE, "latin1")), "end");
        assert.equal(text, "\x81\x02hi\x88\x02\x03\xe8");
        await until(() => app.open.size === 0);
      } finally {
        session.destroy();
      }
    });
  }

  await t.step("frames that come along with either handshake are kept", async () => {
    using raw = await open("/app/greet", HI);
    assert.equal(await raw.take(8), "\x81\x02yo\x81\x02hi");
  });

  await t.step("a refusal is passed on, and a bad handshake is refused", async () => {
    for (
      const [request, status] of [
        [handshake("/app/private"), 401],
        [handshake("/app", "short"), 400],
        [handshake("/wrong"), 502],
      ] as const
    ) {
      using raw = await Raw.connect(site.port);
      assert.equal((await raw.ask(request)).status, status);
    }
    await until(() => wrong.open.size === 0);
  });

  await t.step("a slow client holds the upstream back", async () => {
    using raw = await open("/app");
    const block = Buffer.alloc(1024 * 1024, "a");
    let sent = 0;
    const next = () => void (sent < 128 && (sent++, last.send(block, (error) => error || next())));
    next();
    for (let before = 0; before !== sent; await sleep(250)) before = sent;
    assert(sent < 64, `${sent} blocks left`);
    for (let i = sent + 2; i > 0; i--) assert.equal((await raw.take(10 + block.length))[0], "\x82");
  });

  await t.step("when one side dies the other is closed", async () => {
    (await open("/app")).socket.resetAndDestroy();
    await until(() => app.open.size === 0);
    using raw = await open("/app");
    last.terminate();
    assert.equal(await raw.rest(), "");
  });

  await t.step("an open one does not keep the server from stopping", async () => {
    using raw = await open("/app");
    site.process.kill("SIGTERM");
    assert.equal(await raw.rest(), "");
    raw.halfClose();
    assert.equal((await site.exited).code, 0);
    assert.doesNotMatch(site.output(), /Uncaught|TypeError/);
  });
});
