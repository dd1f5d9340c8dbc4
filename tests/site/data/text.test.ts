import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { FileFault } from "../../../site/errors/fault.ts";
import { decodeText, readText } from "../../../site/data/text.ts";

const little = (text: string) => Buffer.from(text, "utf16le");
const big = (text: string) => little(text).swap16();

Deno.test("any text survives every marked encoding", () => {
  const texts = fc.string({ unit: "grapheme" });
  fc.assert(
    fc.property(texts, (text) => {
      for (const encode of [(s: string) => Buffer.from(s), little, big]) {
        assert.equal(decodeText(encode(`\uFEFF${text}`), "f"), text);
      }
      assert.equal(decodeText(Buffer.from(text), "f"), text);
    }),
    { seed: 1 },
  );
});

Deno.test("UTF-16 is recognised without a mark, and a stray zero byte is not taken for it", () => {
  for (const text of ["a", '{"dir": "日本一"}\r\n', "<p>é 🙂</p>"]) {
    assert.equal(decodeText(little(text), "f"), text);
    assert.equal(decodeText(big(text), "f"), text);
  }
  assert.equal(decodeText(Buffer.from("a\0b and some more"), "f"), "a\0b and some more");
  assert.equal(decodeText(Buffer.from("\uFEFF\uFEFFa"), "f"), "a");
});

Deno.test("undecodable text names the line and the fix", () => {
  const cases: [Uint8Array, RegExp][] = [
    [Buffer.from("a\r\nb\r\ncaf\xe9\r\nd", "latin1"), /^f:3: .*code page.*save the file as UTF-8/],
    [Buffer.from("a\rb\xe9", "latin1"), /^f:2: /],
    [little("\uFEFFa\nb\uD800c"), /^f:2: .*not valid UTF-16/],
    [little("\uFEFFa\nb\nc").subarray(0, -1), /^f:3: /],
    [Uint8Array.of(0xff, 0xfe, 0, 0, 97, 0, 0, 0), /^f:1: .*UTF-32/],
  ];
  for (const [bytes, message] of cases) assert.throws(() => decodeText(bytes, "f"), { message });
});

Deno.test("any bytes give text or a fault", () => {
  fc.assert(
    fc.property(fc.uint8Array(), (bytes) => {
      try {
        assert.ok(decodeText(bytes, "f").isWellFormed());
      } catch (error) {
        if (!(error instanceof FileFault)) throw error;
      }
    }),
    { seed: 2, numRuns: 500 },
  );
});

Deno.test("readText keeps to its limit and reads only files", () => {
  const folder = Deno.makeTempDirSync();
  try {
    Deno.writeTextFileSync(`${folder}/a`, "12345");
    assert.equal(readText(`${folder}/a`, 5), "12345");
    assert.throws(() => readText(`${folder}/a`, 4), /a: .*limit of 4 bytes/);
    assert.throws(() => readText(`${folder}/b`), Deno.errors.NotFound);
    assert.throws(() => readText(folder), /not a regular file/);
  } finally {
    Deno.removeSync(folder, { recursive: true });
  }
});

Deno.test("a fault is one line, whatever it quotes", () => {
  const fault = new FileFault("a\nb.json", "bad \x1b[2J", 7);
  assert.equal(fault.message, "a\\x0ab.json:7: bad \\x1b[2J");
  assert.deepEqual([fault.file, fault.line], ["a\nb.json", 7]);
  assert.equal(new FileFault("f", "too large").message, "f: too large");
});
