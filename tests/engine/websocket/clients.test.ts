import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { on, once } from "node:events";
import { WebSocket as Client } from "ws";
import { pattern, start, TRUST } from "../support.ts";
import { startSite } from "../../support/site.ts";
import { CARRIERS, closing, dial, echo, frame, TEXT } from "./support.ts";

for (
  const perMessageDeflate of [
    false,
    { threshold: 0 },
    { threshold: 0, clientNoContextTakeover: true, serverNoContextTakeover: true },
    { threshold: 0, clientMaxWindowBits: 9, serverMaxWindowBits: 9 },
  ]
) {
  Deno.test(`the ws package is echoed, with ${JSON.stringify(perMessageDeflate)}`, async () => {
    await using server = await start(echo);
    const client = new Client(`wss://127.0.0.1:${server.port}`, { ...TRUST, perMessageDeflate });
    const echoes = on(client, "message"), noise = randomBytes(9000);
    await once(client, "open");
    assert.equal(client.extensions, perMessageDeflate ? "permessage-deflate" : "");
    const messages = ["", "é😀".repeat(99), noise, noise, pattern(2_000_000), noise, pattern(900)];
    for (let i = 0; i < 200; i++) messages.push(`message number ${i}`);
    for (const message of messages) client.send(message);
    for (const message of messages) {
      const [bytes, binary] = (await echoes.next()).value;
      assert(binary ? bytes.equals(message) : String(bytes) === message);
    }
    client.close(4001, "done");
    assert.deepEqual((await once(client, "close")).map(String), ["4001", "done"]);
    await server.reported();
  });
}

const MODULE = `
export default async function (socket) {
  if (socket.client.headers.upgrade !== "websocket") return socket.close("page");
  const ws = await socket.websocket();
  ws.on("frame", (frame) => {
    if (frame.opname === "close") return ws.close(frame.close.code, frame.close.message);
    const text = new TextDecoder().decode(frame.payload);
    if (text === "throw") throw new Error("listener broke");
    ws.sendText(frame.opname + " " + text);
  });
}`;

Deno.test("a site module tests client.headers.upgrade and listens for frames", async () => {
  await using site = await startSite({ files: { "http/index.mod.ts": MODULE } });
  assert.equal((await site.request("/")).text, "page");
  for (const carrier of CARRIERS.filter(({ secure }) => !secure)) {
    const peer = await dial(site.port, carrier, {}, frame(TEXT, "early"));
    await peer.expect(TEXT, "text early");
    peer.send(closing(4000));
    await peer.closed(4000);
    peer.dispose();
  }
  const client = new WebSocket(site.url.replace("http", "ws"));
  await once(client, "open");
  client.send("throw");
  assert.equal((await once(client, "close"))[0].code, 1011);
  await site.logged(/index\.mod\.ts.*listener broke|listener broke[^]*index\.mod\.ts/);
});
