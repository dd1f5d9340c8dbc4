import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { LineParser, TIMING_MARK_REQUEST, TOO_LONG } from "../../../engine/lines/parser.ts";
import { parseCall, printable } from "../../../engine/lines/text.ts";

const RUNS = { seed: 854, numRuns: 300 };

function parse(bytes: ArrayLike<number>, size = Infinity, maxLine = 1000) {
  const parser = new LineParser(maxLine), all = Uint8Array.from(bytes), events = [];
  for (let at = 0; at < all.length; at += size) {
    events.push(...parser.feed(all.subarray(at, at + size)));
  }
  return events;
}

Deno.test("line ends, telnet commands, erasing and the limit, whole and byte by byte", () => {
  const cases: [string, unknown[]][] = [
    ["a\r\nb\nc\r\0d\re", ["a", "b", "c", "d"]],
    ["\n\r\n\r\0\n", ["", "", "", ""]],
    ["a\xff\xfb\nb\xff\xf1c\r\xff\xfd\x01\n", ["abc"]],
    ["\xff\xfa\x1f\0\n\xff\xff\xf0\r\xff\xf0ok\n", ["ok"]],
    ["a\xff\xffb\xc3\nc\n", ["a\ufffdb\ufffd", "c"]],
    ["\xff\xf4\xff\xfd\x06a\n", [TIMING_MARK_REQUEST, "a"]],
    ["\bab\xe2\x82\xac\x7f\bc\n", ["ac"]],
    ["12345\n123456\b\b789\r\nok\n", ["12345", TOO_LONG, "ok"]],
    ["123456", [TOO_LONG]],
  ];
  for (const [text, events] of cases) {
    for (const size of [1, Infinity]) {
      assert.deepEqual(parse(Buffer.from(text, "latin1"), size, 5), events, JSON.stringify(text));
    }
  }
});

Deno.test("lines survive any split, with negotiation between any two bytes", () => {
  const byte = fc.integer({ min: 0, max: 255 });
  const negotiation = fc.oneof(
    fc.integer({ min: 240, max: 249 }).map((command) => [255, command]),
    fc.tuple(fc.integer({ min: 251, max: 254 }), byte).map((rest) => [255, ...rest]),
    fc.array(byte).map((data) => {
      return [255, 250, ...data.flatMap((one) => one === 255 ? [255, 255] : [one]), 255, 240];
    }),
  );
  const line = fc.string({ unit: "binary" }).map((text) => text.replace(/\p{Cc}/gu, ""));
  const lines = fc.array(fc.tuple(line, fc.constantFrom("\r\n", "\n", "\r\0")));
  const noise = fc.array(fc.tuple(fc.nat(), negotiation)), size = fc.integer({ min: 1, max: 9 });
  const property = fc.property(lines, noise, size, (lines, noise, size) => {
    const units = [...Buffer.from(lines.flat().join(""))].map((one) => [one]);
    for (const [at, bytes] of noise) units.splice(at % (units.length + 1), 0, bytes);
    const events = parse(units.flat(), size).filter((event) => event !== TIMING_MARK_REQUEST);
    assert.deepEqual(events, lines.map(([text]) => text));
  });
  fc.assert(property, RUNS);
});

Deno.test("any bytes give bounded lines, the same however they are split", () => {
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(0, 8, 10, 13, 240, 250, 253, 255));
  const bytes = fc.array(byte, { size: "large" });
  const property = fc.property(bytes, fc.integer({ min: 1, max: 9 }), (bytes, size) => {
    const events = parse(bytes, size, 6);
    assert.deepEqual(events, parse(bytes, Infinity, 6));
    for (const line of events) if (typeof line === "string") assert.match(line, /^[^\r\n]{0,6}$/);
  });
  fc.assert(property, RUNS);
});

Deno.test("a call has a lower-case name, words and text, and nothing a terminal acts on", () => {
  const line = " SAY  Hi   there ";
  assert.deepEqual(parseCall(line), {
    name: "say",
    args: ["Hi", "there"],
    text: "Hi   there",
    line,
  });
  assert.equal(parseCall(" \t"), undefined);
  assert.equal(parseCall("say\t\x1b[2J")?.text, "\ufffd[2J");
  assert.equal(printable("\r\n\x07\x7f\x85\x9b\u2028\u2029\u202e\u2067"), "\ufffd".repeat(10));
  assert.equal(printable("é שלום 👩‍👧"), "é שלום 👩‍👧");
});
