import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { constants, deflateRawSync, inflateRawSync } from "node:zlib";
import { acceptCompression } from "../../../engine/websocket/codec/extensions.ts";
import { MiB, pattern } from "../support.ts";
import { accept, BINARY, echo, everywhere, fragment, frame, hex, MORE } from "./support.ts";
import { CLOSE, PING, RSV1, TEXT } from "./support.ts";

const NAME = "permessage-deflate", SYNC = { finishFlush: constants.Z_SYNC_FLUSH };
const offer = (parameters = "") => ({ "sec-websocket-extensions": NAME + parameters });
const pack = (bytes: Uint8Array) => deflateRawSync(bytes, SYNC).subarray(0, -4);
const unpack = (bytes: Uint8Array) => inflateRawSync(Buffer.concat([bytes, hex("0000ffff")]), SYNC);

Deno.test("the first sound offer is taken, and its parameters are answered", () => {
  const base = `${NAME}; server_no_context_takeover`;
  for (
    const [offers, answer] of [
      [NAME, base],
      [`${NAME}; client_max_window_bits`, base],
      [`${base}; client_no_context_takeover`, `${base}; client_no_context_takeover`],
      [`${NAME};server_max_window_bits=15`, `${base}; server_max_window_bits=15`],
      [`${NAME}; client_max_window_bits="8"`, `${base}; client_max_window_bits=8`],
      [`other, ${NAME}; x, ${NAME}; server_max_window_bits=8`, `${base}; server_max_window_bits=8`],
      [`other; x="a, ${NAME}, b"`],
      [`${base}; server_no_context_takeover`],
      [`${base}=1`],
      ...["", "=7", "=16", "=09", '="9'].map((bits) => [`${NAME}; server_max_window_bits${bits}`]),
    ]
  ) assert.equal(acceptCompression(offers)?.answer, answer, offers);
});

everywhere("the examples of RFC 7692 are inflated, with context between them", async (start) => {
  await using server = await start(echo);
  const peer = await server.connect(offer());
  for (
    const [packed, text] of [
      ["f248cdc9c90700", "Hello"],
      ["f200110000", "Hello"],
      ["000500faff48656c6c6f00", "Hello"],
      ["f348cdc9c9070000", "Hello"],
      ["f200110000", "Hello"],
      ["f24805000000ffffcac9c90700", "Hello"],
      ["f348cdc9c90700 f200110000", "HelloHello"],
      ["00", ""],
    ]
  ) {
    const bytes = hex(packed);
    peer.send(fragment(RSV1 | TEXT, bytes.subarray(0, 2)), frame(MORE, bytes.subarray(2)));
    peer.send(frame(TEXT, "plain"));
    await peer.expect(TEXT, text);
    await peer.expect(TEXT, "plain");
  }
});

everywhere("faulty compressed frames close the WebSocket", async (start) => {
  await using server = await start(echo);
  const hello = frame(RSV1 | TEXT, hex("f248cdc9c90700"));
  const cases: [number, ...Uint8Array[]][] = [
    [1002, frame(RSV1 | PING)],
    [1002, fragment(RSV1 | TEXT), frame(RSV1 | MORE)],
    [1007, frame(RSV1 | BINARY, hex("ffffff"))],
    [1007, frame(RSV1 | BINARY, hex("00 ff00 00ff 61"))],
    [1007, frame(RSV1 | TEXT, pack(hex("eda080")))],
    [1007, frame(RSV1 | TEXT, hex("f200110000"))],
    [1009, frame(RSV1 | TEXT, hex("0300".repeat(1000)))],
  ];
  for (const [code, ...frames] of cases) {
    const peer = await server.connect(offer("; client_no_context_takeover"));
    peer.send(hello, ...frames);
    await peer.expect(TEXT, "Hello");
    await peer.closed(code);
  }
  await server.reported(400, 400, 400, 400, 400, 400, 413);
});

const BOMB = Buffer.concat(Array(500).fill(deflateRawSync(Buffer.alloc(MiB), SYNC)));

everywhere("maxMessage counts inflated bytes, and stops a bomb", async (start) => {
  for (const maxMessage of [1000, MiB]) {
    await using server = await start(
      accept((ws) => ws.on("message", ({ length }) => ws.send(`${length}`))),
      { limits: { maxMessage } },
    );
    for (const packed of [pack(Buffer.alloc(maxMessage + 1)), BOMB]) {
      const peer = await server.connect(offer());
      peer.send(frame(RSV1 | BINARY, pack(randomBytes(maxMessage))), frame(RSV1 | BINARY, packed));
      await peer.expect(TEXT, `${maxMessage}`);
      await peer.closed(1009);
    }
    await server.reported(413, 413);
  }
});

everywhere("large and small messages, and the close, keep their order", async (start) => {
  const sizes = [MiB, 3, 300, 200_000, 70_000, 0];
  await using server = await start(accept((ws) => {
    for (const bytes of sizes.map(pattern)) ws.send(bytes), bytes.fill(0);
    ws.end();
  }));
  const peer = await server.connect(offer());
  for (const size of sizes) {
    const { kind, payload } = await peer.next();
    assert.equal(kind, size < 256 ? BINARY : RSV1 | BINARY);
    assert(pattern(size).equals(kind & RSV1 ? unpack(payload) : payload));
  }
  assert.equal((await peer.next()).kind, CLOSE);
});

everywhere("the server looks back no further than the agreed window", async (start) => {
  await using server = await start(echo);
  const twice = Buffer.alloc(600, randomBytes(300));
  for (const [bits, kind] of [[8, BINARY], [10, RSV1 | BINARY]]) {
    const peer = await server.connect(offer(`; server_max_window_bits=${bits}`));
    peer.send(frame(BINARY, twice));
    assert.equal((await peer.next()).kind, kind);
  }
});

everywhere("compress: false declines the offer", async (start) => {
  await using server = await start((socket) => socket.websocket({ compress: false }));
  const peer = await server.connect(offer());
  assert.equal(peer.headers["sec-websocket-extensions"], undefined);
  peer.send(frame(RSV1 | TEXT, hex("00")));
  await peer.closed(1002);
});

everywhere("a socket's own maxMessage replaces the server's", async (start) => {
  await using server = await start(
    async (socket) => {
      const ws = (await socket.websocket({ maxMessage: 10 }))!;
      ws.on("message", ({ length }) => ws.send(`${length}`));
    },
  );
  const peer = await server.connect(offer());
  peer.send(frame(BINARY, pattern(10)), frame(RSV1 | BINARY, pack(Buffer.alloc(11))));
  await peer.expect(TEXT, "10");
  await peer.closed(1009);
});
