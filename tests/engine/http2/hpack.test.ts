import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import http2 from "node:http2";
import * as fc from "fast-check";
import { ErrorCode } from "../../../engine/http2/codec/errors.ts";
import { HpackDecoder } from "../../../engine/http2/codec/hpack/decoder.ts";
import { HpackEncoder } from "../../../engine/http2/codec/hpack/encoder.ts";
import { decodeHuffman, encodeHuffman } from "../../../engine/http2/codec/hpack/huffman.ts";
import { start } from "../support.ts";
import { HEADER_TABLE_SIZE, HEADERS, literal, request } from "../../support/raw-http2.ts";
import { frames } from "./support.ts";

const SEEDED = { seed: 7541, numRuns: 200 };
const bytes = (text: string) => Buffer.from(text, "latin1");
const unhex = (hex: string) => Buffer.from(hex, "hex").toString("latin1");
const decode = (block: string, decoder = new HpackDecoder()) =>
  decoder.decode(bytes(block), Infinity);
const ALL_BYTES = Array.from({ length: 256 }, (_, code) => String.fromCharCode(code));

Deno.test("the requests of RFC 7541, C.4 are read and written", () => {
  const decoder = new HpackDecoder(), encoder = new HpackEncoder();
  const host = ":authority www.example.com";
  for (
    const [hex, text] of [
      ["828684418cf1e3c2e5f23a6ba0ab90f4ff", `:method GET :scheme http :path / ${host}`],
      [
        "828684be5886a8eb10649cbf",
        `:method GET :scheme http :path / ${host} cache-control no-cache`,
      ],
      [
        "828785bf408825a849e95ba97d7f8925a849e95bb8e8b4bf",
        `:method GET :scheme https :path /index.html ${host} custom-key custom-value`,
      ],
    ]
  ) {
    assert.deepEqual(decode(unhex(hex), decoder), text.split(" "));
    assert.equal(encoder.encode(text.split(" ")), unhex(hex));
  }
});

Deno.test("Huffman coding carries every byte at every bit offset", () => {
  for (const byte of ALL_BYTES) {
    for (let lead = 0; lead < 8; lead++) {
      const text = "a".repeat(16 + lead) + byte, coded = bytes(encodeHuffman(text)!);
      assert.equal(decodeHuffman(coded, 0, coded.length), text);
    }
  }
});

Deno.test("nghttp2 agrees on the code of every byte that a field may hold", async () => {
  const legal = ALL_BYTES.filter((byte) => /[\t -~\x80-\xff]/.test(byte));
  // The padding makes Huffman coding the shorter, so that both sides choose it.
  const value = `${"a".repeat(1000)}${legal.join("")}a`;
  await using server = await start((socket) => {
    socket.setHeader("x-all", value);
    socket.close();
  });
  const session = http2.connect(`http://127.0.0.1:${server.port}`);
  try {
    const headers = await new Promise<http2.IncomingHttpHeaders>((resolve, reject) =>
      session.request({ "x-all": value }).on("response", resolve).on("error", reject)
    );
    assert.equal(server.sockets[0].client.headers["x-all"], value);
    assert.equal(headers["x-all"], value);
  } finally {
    session.destroy();
  }
});

Deno.test("any run of blocks and table sizes comes back as it went", () => {
  const text = fc.oneof(
    fc.constantFrom("", "200", "date", "cookie", ":status", "x-a", "v".repeat(700)),
    fc.string({ unit: fc.constantFrom(...ALL_BYTES), maxLength: 300 }),
    fc.string(),
  );
  const step = fc.record({
    sizes: fc.array(fc.oneof(fc.nat(200), fc.nat(8192)), { maxLength: 2 }),
    fields: fc.array(fc.tuple(text, text), { maxLength: 20 }),
  });
  fc.assert(
    fc.property(fc.array(step, { maxLength: 30, size: "max" }), (steps) => {
      const decoder = new HpackDecoder(), encoder = new HpackEncoder();
      for (const { sizes, fields } of steps) {
        for (const size of sizes) encoder.limitTable(size);
        assert.deepEqual(decode(encoder.encode(fields.flat()), decoder), fields.flat());
      }
    }),
    { ...SEEDED, numRuns: 60 },
  );
});

Deno.test("a table that shrank and grew says both, and has forgotten its entries", () => {
  const encoder = new HpackEncoder(), first = encoder.encode(["x-a", "1"]);
  assert.equal(encoder.encode(["x-a", "1"]), "\xbe");
  encoder.limitTable(0);
  encoder.limitTable(1 << 20);
  assert.equal(encoder.encode(["x-a", "1"]), unhex("203fe11f") + first);
});

Deno.test("secrets are marked never to be indexed", () => {
  const encoder = new HpackEncoder(), first = encoder.encode(["set-cookie", "id=1"]);
  assert.equal(first.charCodeAt(0) >> 4, 1);
  assert.equal(encoder.encode(["set-cookie", "id=1"]), first);
});

const INVALID: Record<string, string> = {
  "index 0": "\x80",
  "an index past the table": "\xbe",
  "an entry that a larger one pushed out": `\x41\x01a\x41${literal("v".repeat(4096))}\xbe`,
  "a table above the agreed size": unhex("3fe21f"),
  "a table size after a field": "\x82\x20",
  "an endless integer": unhex("ffffffffffffff01"),
  "a string that is cut short": "\x01\x05ab",
  "the Huffman end mark": unhex("0184ffffffff"),
  "Huffman padding of zeros": unhex("018118"),
  "a whole byte of Huffman padding": unhex("01821fff"),
};
for (const [what, block] of Object.entries(INVALID)) {
  Deno.test(`a block with ${what} is a compression error`, () => {
    assert.throws(() => decode(block), { code: ErrorCode.COMPRESSION_ERROR });
  });
}

Deno.test("random bytes give fields or a compression error", () => {
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 40 }), (block) => {
      let fields;
      try {
        fields = new HpackDecoder().decode(block, Infinity);
      } catch (error) {
        return (error as { code: number }).code === ErrorCode.COMPRESSION_ERROR;
      }
      return fields.length % 2 === 0 && fields.every((text) => typeof text === "string");
    }),
    { ...SEEDED, numRuns: 2000 },
  );
});

frames("repeated fields shrink, unless the client keeps no table", async (start) => {
  await using server = await start((socket) => {
    socket.writeHead(204, { date: "fixed", "x-long": "some words that take room" });
  });
  const blocks = async (settings?: Record<number, number>) => {
    const client = await server.connect(settings);
    client.send(request(1), request(3));
    return [(await client.expect(HEADERS, 1)).payload, (await client.expect(HEADERS, 3)).payload];
  };
  assert.equal((await blocks())[1].length, 3);
  const [first, second] = await blocks({ [HEADER_TABLE_SIZE]: 0 });
  assert.equal(first, `\x20${second}`);
});
