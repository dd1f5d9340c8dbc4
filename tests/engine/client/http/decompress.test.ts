import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { decompress } from "../../../../engine/client/http/decompress.ts";

const TEXT = Array.from({ length: 50_000 }, (_, i) => i % 50).join(), gzip = gzipSync(TEXT);
/** With an extra field, a name, a comment and a header checksum. */
const fullHeader = Buffer.from(
  "\x1f\x8b\x08\x1e\0\0\0\0\0\x03\x02\0\0\0name\0comment\0..",
  "latin1",
);
const SAMPLES = [
  ["gzip", gzip],
  ["gzip", Buffer.concat([fullHeader, gzip.subarray(10)])],
  ["br", brotliCompressSync(TEXT)],
] as const;

async function decode(coding: "gzip" | "br", bytes: Uint8Array, size = bytes.length) {
  let at = 0;
  const read = () => Promise.resolve(at < bytes.length ? bytes.subarray(at, at += size) : null);
  return Buffer.concat(await Array.fromAsync(decompress(coding, read))).toString();
}

Deno.test("a body is decoded however it is split, and whatever follows it", async () => {
  for (const [coding, bytes] of SAMPLES) {
    for (const body of [bytes, Buffer.concat([bytes, Buffer.from("junk\n")])]) {
      for (const size of [1, 7, bytes.length, body.length]) {
        assert.ok(await decode(coding, body, size) === TEXT);
      }
    }
  }
});

Deno.test("a body that is cut short anywhere, or damaged, fails", async () => {
  for (const [coding, bytes] of SAMPLES) {
    for (let end = 0; end < bytes.length; end++) {
      await assert.rejects(decode(coding, bytes.subarray(0, end)));
    }
    await assert.rejects(decode(coding, Buffer.alloc(100, 0xff)));
  }
  await assert.rejects(decode("gzip", Buffer.from(gzip).fill(0, gzip.length - 8)), /checksum/);
  await assert.rejects(decode("gzip", Buffer.from(gzip).fill(0xff, 10)));
});
