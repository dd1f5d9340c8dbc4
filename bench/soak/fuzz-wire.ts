import assert from "node:assert/strict";
import type { Buffer } from "node:buffer";
import { constants, deflateRawSync } from "node:zlib";
import * as fc from "fast-check";
import type { Grammar } from "../../engine/http1/codec/parser.ts";
import { requestGrammar } from "../../engine/http1/codec/request.ts";
import { responseGrammar } from "../../engine/http1/codec/response.ts";
import { ConnectionError } from "../../engine/http2/codec/errors.ts";
import { HpackDecoder } from "../../engine/http2/codec/hpack/decoder.ts";
import { HpackEncoder } from "../../engine/http2/codec/hpack/encoder.ts";
import { LineParser, TOO_LONG } from "../../engine/lines/parser.ts";
import { Inflater } from "../../engine/websocket/codec/deflate.ts";
import { ProtocolError } from "../../engine/websocket/codec/protocol.ts";
import { byte, message, parse, sizes } from "../../tests/engine/http1/generators.ts";
import { assertSplitsAgree, conversation } from "../../tests/engine/http2/generators.ts";
import * as ws from "../../tests/engine/websocket/generators.ts";
import * as h2 from "../../tests/support/raw-http2.ts";
import { bytesOf, damage, madeOf, split, type Target, target } from "./fuzz-inputs.ts";

const FRAMING = [
  "\r\nContent-Length: 3",
  "\r\nTransfer-Encoding: chunked",
  "\r\nHost: b",
  "\r\n__proto__: a",
  "\r\nconstructor: a",
  "ffffffffffffff",
  "-",
  "+",
];

function http1<Head extends { headers: Record<string, string> }>(
  name: string,
  grammar: Grammar<Head>,
  start: fc.Arbitrary<string>,
): Target {
  const stream = fc.array(message(start), { minLength: 1, maxLength: 3 });
  return target(name, 2500, fc.tuple(stream, damage(...FRAMING), sizes), ([sent, harm, sizes]) => {
    const valid = sent.map(({ text }) => text).join("");
    assert.deepEqual(
      parse(grammar, valid, sizes).messages.map(({ body, trailers }) => [body, trailers]),
      sent.map(({ body, trailers }) => [body, trailers]),
    );
    const text = harm(valid.replace(/v{1900}/g, "")), result = parse(grammar, text);
    for (const cuts of [sizes, [1]]) assert.deepEqual(parse(grammar, text, cuts), result);
    for (const { head: { headers } } of result.messages) {
      assert(!("content-length" in headers && "transfer-encoding" in headers));
      assert.doesNotMatch(Object.entries(headers).join(), /[\0\r\n]/);
    }
    return result.error !== undefined;
  });
}

const streamId = fc.constantFrom(0, 1, 1, 3, 5, 9, 2);
/** Frames of sound shape in any order, which reach states that damaged bytes seldom do. */
const strayFrame = fc.oneof(
  fc.tuple(streamId, fc.boolean()).map(([id, end]) => h2.request(id, {}, end)),
  fc.tuple(streamId, fc.string(), fc.boolean()).map((all) => h2.data(...all)),
  fc.tuple(streamId, fc.constantFrom(0, 1, h2.MAX_WINDOW)).map((all) => h2.widen(...all)),
  fc.tuple(fc.nat(9), fc.constantFrom(0, 1, 16_384, h2.MAX_WINDOW, 2 ** 31))
    .map(([setting, value]) => h2.settings({ [setting]: value })),
  streamId.map(h2.cancel),
  fc.tuple(fc.nat(11), fc.nat(63), streamId, fc.string({ unit: byte }))
    .map((all) => h2.frame(...all)),
);

const http2 = target(
  "HTTP/2 session",
  2500,
  fc.tuple(conversation, damage(), fc.array(strayFrame, { maxLength: 5 }), fc.array(fc.nat())),
  ([{ text }, harm, strays, cuts]) => {
    assertSplitsAgree(text + strays.join(""), cuts);
    return assertSplitsAgree(harm(text), cuts).some(([kind]) => kind === "error");
  },
);

const fieldText = fc.oneof(
  fc.constantFrom(":path", "/", "cookie", "a", "", "e".repeat(1500)),
  fc.string({ unit: byte }),
  fc.string(),
);
const blocks = fc.array(
  fc.tuple(fc.array(fc.tuple(fieldText, fieldText)), fc.option(fc.nat(5000), { freq: 2 })),
  { minLength: 1, maxLength: 6 },
);

const hpack = target("HPACK", 5000, fc.tuple(blocks, damage("\xff\xff\xff")), ([blocks, harm]) => {
  const encoder = new HpackEncoder(), decoder = new HpackDecoder();
  let block = "";
  for (const [fields, tableSize] of blocks) {
    if (tableSize !== null) encoder.limitTable(tableSize);
    block = encoder.encode(fields.flat());
    assert.deepEqual(decoder.decode(bytesOf(block), Infinity), fields.flat());
  }
  try {
    const fields = decoder.decode(bytesOf(harm(block)), 8192);
    assert(fields.join("").length <= 8192);
    assert.deepEqual(
      new HpackDecoder().decode(bytesOf(new HpackEncoder().encode(fields)), 8192),
      fields,
    );
    return false;
  } catch (error) {
    if (!(error instanceof ConnectionError)) throw error;
    return true;
  }
});

const frames = target(
  "WebSocket frames",
  1500,
  fc.tuple(ws.traffic, damage("\x7e", "\xff", "\x88\x80"), ws.sizes),
  ([{ input, frames }, harm, sizes]) => {
    assert.deepEqual(ws.decode(input, sizes), frames);
    const damaged = bytesOf(harm(input.toString("latin1"))), seen = ws.decode(damaged);
    for (const cuts of [sizes, [1]]) assert.deepEqual(ws.decode(damaged, cuts), seen);
    return typeof seen.at(-1) === "number";
  },
);

const deflate = target(
  "WebSocket compression",
  1500,
  fc.tuple(ws.message, damage()),
  async ([[, bytes], harm]) => {
    const packed = deflateRawSync(bytes, { finishFlush: constants.Z_SYNC_FLUSH }).subarray(0, -4);
    const inflater = new Inflater({ windowBits: 15, takeover: true }, 500);
    const inflated = await inflater.inflate(packed);
    assert(bytes.equals(inflated));
    try {
      assert((await inflater.inflate(bytesOf(harm(packed.toString("latin1"))))).length <= 500);
      return false;
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      return true;
    }
  },
);

const TELNET = [
  ..."ab\r\n\0\b\x7f\xff\xf0",
  "\xff\xfa",
  "\xff\xf0",
  "\xff\xfd\x06",
  "\xe2\x82\xac",
];
const telnet = target("Telnet", 10_000, fc.tuple(madeOf(TELNET, 60), sizes), ([text, sizes]) => {
  const read = (pieces: Buffer[]) => {
    const parser = new LineParser(4);
    return pieces.flatMap((piece) => [...parser.feed(piece)]);
  };
  const events = read([bytesOf(text)]);
  for (const cuts of [sizes, [1]]) assert.deepEqual(read(split(text, cuts)), events);
  for (const line of events) if (typeof line === "string") assert.match(line, /^[^\0\r\n]{0,4}$/);
  return events.includes(TOO_LONG);
});

/** The parsers that read from a connection. */
export const WIRE_TARGETS: Target[] = [
  http1(
    "HTTP/1.1 requests",
    requestGrammar(100),
    fc.stringMatching(/^(GET|POST|OPTIONS) (http:\/\/b(:80)?)?\/[a-z%?=/.]{0,20}$/)
      .map((start) => `${start} HTTP/1.1\r\nHost: a`),
  ),
  http1(
    "HTTP/1.1 responses",
    responseGrammar(() => "GET"),
    fc.stringMatching(/^HTTP\/1\.1 (200|404|599)( [A-Za-z ]{0,9})?$/),
  ),
  http2,
  hpack,
  frames,
  deflate,
  telnet,
];
