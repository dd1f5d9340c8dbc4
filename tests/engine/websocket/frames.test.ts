import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { pattern } from "../support.ts";
import { BINARY, CLOSE, closing, echo, everywhere, FIN, fragment, frame } from "./support.ts";
import { hex, MORE, PING, PONG, TEXT } from "./support.ts";

everywhere("framing: every form of length is echoed, whole or in pieces", async (start) => {
  await using server = await start(echo);
  const peer = await server.connect();
  for (const size of [0, 1, 125, 126, 127, 128, 65535, 65536, 1_000_003]) {
    peer.send(frame(TEXT, "*".repeat(size)), frame(BINARY, pattern(size)));
    await peer.expect(TEXT, "*".repeat(size));
    await peer.expect(BINARY, pattern(size));
  }
  for (const byte of frame(BINARY, pattern(130))) await peer.send(Uint8Array.of(byte));
  await peer.expect(BINARY, pattern(130));
  await server.reported();
});

everywhere("pings are answered in order, and stray pongs are not", async (start) => {
  await using server = await start(echo);
  const peer = await server.connect(), payloads = ["", "hello", hex("00fffe"), pattern(125)];
  peer.send(frame(PONG, "stray"), ...payloads.map((payload) => frame(PING, payload)));
  for (const payload of payloads) await peer.expect(PONG, payload);
});

everywhere("fragments are joined, with control frames between them", async (start) => {
  await using server = await start(echo);
  const peer = await server.connect();
  peer.send(fragment(TEXT), fragment(MORE, hex("61f09f")), frame(PING, "1"));
  await peer.expect(PONG, "1");
  peer.send(fragment(MORE, hex("98")), frame(PONG), fragment(MORE, hex("80")), frame(MORE));
  await peer.expect(TEXT, "a😀");
  peer.send(fragment(BINARY), fragment(MORE), frame(MORE), frame(TEXT, "\ufeff\uffff\u{10ffff}\0"));
  await peer.expect(BINARY);
  await peer.expect(TEXT, "\ufeff\uffff\u{10ffff}\0");
});

const BAD_TEXT = ["80", "c080", "c1bf", "e080", "eda080", "f08f", "f490", "f5", "ff", "c241"];
const FAULTS: Record<string, [code: number, ...frames: Uint8Array[][]]> = {
  "reserved bits": [
    1002,
    ...[1, 2, 3, 4, 5, 6, 7].map((bits) => [frame(bits << 4 | TEXT)]),
    [frame(0x40 | PING)],
  ],
  "reserved opcodes": [1002, ...[3, 4, 5, 6, 7, 11, 12, 13, 14, 15].map((code) => [frame(code)])],
  "faulty control frames": [1002, [frame(PING, pattern(126))], [fragment(PING)], [fragment(CLOSE)]],
  "faulty masks and lengths": [
    1002,
    [fragment(FIN | TEXT, "a", false)],
    [hex("82 fe 0005 00000000")],
    [hex("82 ff 8000000000000000 00000000")],
  ],
  "fragments out of place": [
    1002,
    [frame(MORE)],
    [fragment(MORE)],
    [fragment(TEXT, "a"), frame(TEXT, "b")],
  ],
  "reserved close codes": [
    1002,
    [frame(CLOSE, "a")],
    ...[0, 999, 1004, 1005, 1006, 1015, 1016, 1100, 2000, 2999, 5000, 65535]
      .map((code) => [closing(code)]),
  ],
  "texts that are not UTF-8": [
    1007,
    [frame(TEXT, hex("e282"))],
    [fragment(TEXT, hex("e2")), frame(MORE)],
    [closing(1000, hex("eda080"))],
  ],
  "starts of texts that cannot become UTF-8": [
    1007,
    ...BAD_TEXT.map((bad) => [fragment(TEXT, hex(`ceba${bad}`))]),
    [fragment(TEXT, hex("f4")), fragment(MORE, hex("90"))],
    [frame(TEXT, hex("ceba f490 8080 61")).subarray(0, -3)],
  ],
};

for (const [name, [code, ...cases]] of Object.entries(FAULTS)) {
  everywhere(`${name} close with ${code}, and nothing after them is read`, async (start) => {
    await using server = await start(echo);
    await Promise.all(cases.map(async (frames) => {
      const peer = await server.connect();
      peer.send(frame(TEXT, "before"), ...frames, ...code === 1002 ? [frame(PING)] : []);
      await peer.expect(TEXT, "before");
      await peer.closed(code);
    }));
    await server.reported(...cases.map(() => 400));
  });
}

everywhere(
  "closing: every allowed code is sent back, and what follows is ignored",
  async (start) => {
    await using server = await start(echo);
    const codes = [1000, 1001, 1002, 1003, 1007, 1008, 1009, 1010, 1011, 1014, 3000, 4999, 1005];
    await Promise.all(codes.map(async (code) => {
      const peer = await server.connect();
      const close = code === 1005 ? frame(CLOSE) : closing(code, "*".repeat(123));
      peer.send(fragment(TEXT, "a"), close, frame(MORE), frame(PING), closing(1000));
      await peer.closed(code);
    }));
    await server.reported();
  },
);

everywhere("sizes: a message may reach each limit, and not pass it", async (start) => {
  await using server = await start(echo, { limits: { maxMessage: 1000, maxFragments: 3 } });
  const half = pattern(500);
  for (
    const frames of [
      [frame(BINARY, pattern(1001)).subarray(0, 8)],
      [hex("82 ff 7fffffffffffffff 00000000")],
      [fragment(BINARY, half), frame(MORE, pattern(501))],
      [fragment(BINARY), fragment(MORE), fragment(MORE), fragment(MORE)],
    ]
  ) {
    const peer = await server.connect();
    peer.send(fragment(BINARY, half), fragment(MORE), frame(MORE, half), ...frames);
    await peer.expect(BINARY, Buffer.concat([half, half]));
    await peer.closed(1009);
  }
  await server.reported(413, 413, 413, 413);
  assert.match(String(server.errors), /maxMessage \(1000 bytes\).*maxFragments \(3\)/);
});
