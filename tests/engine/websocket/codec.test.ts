import assert from "node:assert/strict";
import { Buffer, isUtf8 } from "node:buffer";
import { constants, deflateRawSync } from "node:zlib";
import * as fc from "fast-check";
import { FrameDecoder } from "../../../engine/websocket/codec/decoder.ts";
import { Inflater } from "../../../engine/websocket/codec/deflate.ts";
import { encodeFrame } from "../../../engine/websocket/codec/encoder.ts";
import { ProtocolError } from "../../../engine/websocket/codec/protocol.ts";
import { checkUtf8Start } from "../../../engine/websocket/codec/utf8.ts";
import { decode, flips, LIMITS, message, sizes, traffic } from "./generators.ts";
import { BINARY, fragment, frame, MORE, TEXT } from "./support.ts";

const RUNS = { seed: 6455, numRuns: 300 };
Deno.test("any split gives the frames that were sent", () => {
  fc.assert(
    fc.property(traffic, sizes, ({ input, frames }, sizes) => {
      for (const cuts of [undefined, [1], sizes]) assert.deepEqual(decode(input, cuts), frames);
    }),
    RUNS,
  );
});

Deno.test("mutated input gives frames or a protocol error, the same for any split", () => {
  fc.assert(
    fc.property(traffic, flips, sizes, ({ input }, flips, sizes) => {
      for (const [at, bits] of flips) input[at % input.length] ^= bits;
      for (const cuts of [[1], sizes]) assert.deepEqual(decode(input, cuts), decode(input));
    }),
    RUNS,
  );
});

Deno.test("each role reads what the other writes, and refuses its own", () => {
  const long = fc.constant([BINARY, Buffer.alloc(70_000, "abc")] as const);
  fc.assert(
    fc.property(fc.oneof(message, long), sizes, ([kind, bytes], sizes) => {
      for (const [from, to] of [["client", "server"], ["server", "client"]] as const) {
        const encoded = encodeFrame(from, kind, kind === TEXT ? String(bytes) : bytes);
        assert.deepEqual(decode(encoded, sizes, to), [[kind, bytes]]);
        assert.deepEqual(decode(encoded, sizes, from), [1002]);
      }
    }),
    { ...RUNS, numRuns: 50 },
  );
});

Deno.test("a start of text is refused exactly when a strict decoder refuses it", () => {
  const edges = [
    0x41,
    0x80,
    0x8f,
    0x90,
    0x9f,
    0xa0,
    0xbf,
    0xc1,
    0xc2,
    0xe0,
    0xed,
    0xf0,
    0xf4,
    0xf5,
  ];
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...edges), { minLength: 1, maxLength: 4 }), (list) => {
      const bytes = Uint8Array.from(list);
      let whole = -1;
      try {
        const decoder = new TextDecoder("utf-8", { fatal: true });
        whole = Buffer.byteLength(decoder.decode(bytes, { stream: true }));
      } catch {
        assert(!isUtf8(bytes));
      }
      assert.equal(checkUtf8Start(bytes), whole);
    }),
    { ...RUNS, numRuns: 5000 },
  );
});

Deno.test("mutated compressed input gives bytes or a protocol error", () =>
  fc.assert(
    fc.asyncProperty(message, flips, async ([, bytes], flips) => {
      const packed = deflateRawSync(bytes, { finishFlush: constants.Z_SYNC_FLUSH }).subarray(0, -4);
      const inflater = new Inflater({ windowBits: 8, takeover: true }, 500);
      const inflated = await inflater.inflate(packed);
      assert(bytes.equals(inflated) && inflated.buffer.byteLength === bytes.length);
      for (const [at, bits] of flips) packed[at % packed.length] ^= bits;
      const result = await Promise.resolve(inflater.inflate(packed)).catch((error) => error);
      assert(result instanceof ProtocolError || result.length <= 500, `${result}`);
    }),
    RUNS,
  ));

Deno.test("a payload's buffer shows nothing of the memory around the input", () => {
  for (const frames of [[frame(BINARY, "mine")], [fragment(BINARY, "mine"), frame(MORE)]]) {
    const shared = Buffer.concat([Buffer.from("secret"), ...frames]);
    const decoder = new FrameDecoder({ role: "server", ...LIMITS });
    decoder.feed(shared.subarray(6));
    const memory = Buffer.from(decoder.next()!.payload.buffer).toString();
    assert.equal(memory.replaceAll("\0", ""), "mine");
  }
});
