import assert from "node:assert/strict";
import { once } from "node:events";
import type { AddressInfo, Socket } from "node:net";
import { createServer } from "node:tls";
import { HttpClient } from "../../../../engine/mod.ts";
import { certificate } from "../../../support/certificate.ts";
import * as h2 from "../../../support/raw-http2.ts";
import { tls } from "./support.ts";

/** Sends one request. The server answers its nth connection with the nth of `answers`. */
async function ask(...answers: string[]) {
  const sockets: Socket[] = [];
  const server = createServer({ ...certificate, ALPNProtocols: ["h2"] }, (socket) => {
    const frames = h2.settings() + answers[sockets.push(socket) - 1];
    socket.on("error", () => {}).once("data", () => socket.write(frames, "latin1"));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  try {
    using client = new HttpClient({ tls });
    const url = `https://127.0.0.1:${(server.address() as AddressInfo).port}`;
    return await (await client.post(url).body("x").send()).text();
  } finally {
    for (const socket of sockets) socket.destroy();
    server.close();
  }
}

const head = (fields: Record<string, string>, id = 1, flags = 0) =>
  h2.frame(h2.HEADERS, h2.END_HEADERS | flags, id, h2.block(fields));
const sized = (length: number) => head({ ":status": "200", "content-length": `${length}` });
const goAway = (lastId: number) => h2.frame(h2.GOAWAY, 0, 0, h2.uint(lastId, 4) + h2.uint(0, 4));
const flood = (frame: string) => frame.repeat(30_000);
const OK = head({ ":status": "200" }), BODY = h2.data(1, "ok", true);

Deno.test("GOAWAY lets an accepted request finish, and moves another to a new connection", async () => {
  assert.equal(await ask(goAway(1) + OK + BODY), "ok");
  assert.equal(await ask(goAway(0), OK + BODY), "ok");
});

Deno.test("a reset after the whole response, and blanks around a value, do no harm", async () => {
  assert.equal(await ask(head({ ":status": "200", a: " b " }) + BODY + h2.cancel(1)), "ok");
});

const FAULTS: [name: string, frames: string, message: RegExp][] = [
  ["no status", head({ a: "b" }), /:status/],
  ["status 101", head({ ":status": "101" }), /:status/],
  ["a field of HTTP/1.1", head({ ":status": "200", connection: "close" }), /HTTP\/1\.1/],
  ["DATA before the head", BODY, /DATA comes before/],
  ["a long body", sized(1) + BODY, /longer/],
  ["a short body", sized(3) + BODY, /shorter/],
  ["a reset within the body", OK + h2.data(1, "o") + h2.cancel(1), /CANCEL/],
  ["a second head", OK + OK, /Trailers/],
  ["only an interim response", head({ ":status": "103" }, 1, h2.END_STREAM), /interim/],
  ["a stream of the server's", head({ ":status": "200" }, 2), /never opened/],
  ["a push", h2.frame(5, h2.END_HEADERS, 1, h2.uint(2, 4)), /PUSH_PROMISE/],
  ["a window overflow", h2.widen(0, 2 ** 31 - 1), /FLOW_CONTROL_ERROR/],
  ["a PING flood", flood(h2.frame(h2.PING, 0, 0, "12345678")), /ENHANCE_YOUR_CALM/],
  ["a SETTINGS flood", flood(h2.settings()), /ENHANCE_YOUR_CALM/],
  ["endless interim responses", flood(head({ ":status": "103" })), /ENHANCE_YOUR_CALM/],
  ["endless empty DATA", OK + flood(h2.data(1, "")), /ENHANCE_YOUR_CALM/],
  [
    "an endless head",
    h2.frame(h2.HEADERS, 0, 1, "") + h2.frame(h2.CONTINUATION, 0, 1, "a".repeat(16_000)).repeat(80),
    /ENHANCE_YOUR_CALM/,
  ],
];

for (const [name, frames, message] of FAULTS) {
  Deno.test(`a request fails for ${name}`, () =>
    assert.rejects(ask(frames), { name: "HttpClientError", step: "receive", message }));
}
