import assert from "node:assert/strict";
import { WebSocketClient } from "../../../../engine/mod.ts";
import { connect, rawServer } from "./support.ts";

const adding = (line) => (head) => `${head}${line}\r\n\r\n`;
const extension = (text) => adding(`Sec-WebSocket-Extensions: ${text}`);
const changing = (from, to) => (head) => `${head.replace(from, to)}\r\n`;

Deno.test("a faulty answer opens nothing, and is named", async () => {
  for (
    const [answer, reason, status, options] of [
      [changing("101", "401"), /status 401/, 401],
      [changing("101", "302"), /status 302/, 302],
      [changing("1.1", "1.0"), /HTTP\/1.0/, 101],
      [changing("Accept: ", "Accept: A"), /Sec-WebSocket-Accept/, 101],
      [changing("Accept", "Other"), /Sec-WebSocket-Accept/, 101],
      [changing(": WebSocket", ": h2c"), /Upgrade: websocket/, 101],
      [changing(": Upgrade", ": close"), /Connection: upgrade/, 101],
      [adding("Sec-WebSocket-Protocol: A"), /subprotocol "A"/, 101],
      [adding("Sec-WebSocket-Protocol: a, b"), /subprotocol "a, b"/, 101],
      [extension("other"), /extension "other"/, 101],
      [extension("permessage-deflate"), /extension/, 101, { compress: false }],
      [extension("permessage-deflate, permessage-deflate"), /extension/, 101],
      [extension("permessage-deflate; client_max_window_bits"), /extension/, 101],
      [extension("permessage-deflate; server_max_window_bits=7"), /extension/, 101],
      [extension("permessage-deflate; x"), /extension/, 101],
      [() => "SSH-2.0\r\n", /bad response/],
      [(head, socket) => (setTimeout(() => socket.end()), head), /closed without an answer/],
      [(head) => head, /headTimeout \(50 ms\)/, undefined, { limits: { headTimeout: 50 } }],
    ]
  ) {
    await using server = await rawServer(answer);
    await using client = connect(server.url, {
      protocols: ["a", "b"],
      reconnect: false,
      ...options,
    });
    await assert.rejects(Array.fromAsync(client), { message: reason, status, wait: undefined });
    const { open, close, error } = client.seen;
    assert.deepEqual([open, close, error.length, client.readyState], [[], [], 1, "closed"]);
  }
});

Deno.test("interim responses are skipped, and frames may come with the head", async () => {
  await using server = await rawServer((head) =>
    `HTTP/1.1 103 Early Hints\r\n\r\n${head}\r\n\x81\x02hi\x88\x02\x03\xe9`
  );
  await using client = connect(server.url, { reconnect: false }, []);
  assert.deepEqual(await Array.fromAsync(client), ["hi"]);
  assert.deepEqual(client.seen.close, [{ code: 1001, reason: "", clean: true }]);
});

Deno.test("bad options are refused at once", () => {
  const url = "ws://127.0.0.1";
  for (const bad of ["http://127.0.0.1", "nonsense", `${url}/#`]) {
    assert.throws(() => new WebSocketClient(bad), /the URL/);
    assert.throws(() => new WebSocketClient(url).url = bad, /the URL/);
  }
  for (
    const [options, reason] of [
      [{ headers: { a: "b\r\nc: d" } }, /line break/],
      [{ headers: { "Sec-WebSocket-Key": "a" } }, /handshake's own/],
      [{ protocols: ["a b"] }, /subprotocol "a b"/],
      [{ protocols: ["a", "a"] }, /repeated/],
      [{ maxWait: NaN }, /maxWait/],
      [{ limits: { heartbeat: -1 } }, /heartbeat/],
      [{ tls: { ca: "" } }, /tls.ca:/],
      [{ tls: { caFile: "no-such.pem" } }, /tls.caFile/],
      [{ tls: { cert: "a" } }, /both/],
    ]
  ) assert.throws(() => new WebSocketClient(url, options), reason);
  assert.throws(() => new WebSocketClient(url).on("data", () => {}), /no event "data"/);
  assert.throws(() => new WebSocketClient(url).stop(1006), /code 1006/);
});
