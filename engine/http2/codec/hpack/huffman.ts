import { Buffer } from "node:buffer";
import { ConnectionError, ErrorCode } from "../errors.ts";

/** The length in bits of each byte's code, and last that of EOS (RFC 7541, appendix B). */
// deno-fmt-ignore
const LENGTHS = [
  13, 23, 28, 28, 28, 28, 28, 28, 28, 24, 30, 28, 28, 30, 28, 28,
  28, 28, 28, 28, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 28,
   6, 10, 10, 12, 13,  6,  8, 11, 10, 10,  8, 11,  8,  6,  6,  6,
   5,  5,  5,  6,  6,  6,  6,  6,  6,  6,  7,  8, 15,  6, 12, 10,
  13,  6,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,
   7,  7,  7,  7,  7,  7,  7,  7,  8,  7,  8, 13, 19, 13, 14,  6,
  15,  5,  6,  5,  6,  5,  6,  6,  6,  5,  7,  7,  6,  6,  6,  5,
   6,  7,  6,  5,  5,  6,  7,  7,  7,  7,  7, 15, 11, 14, 13, 28,
  20, 22, 20, 20, 22, 22, 22, 23, 22, 23, 23, 23, 23, 23, 24, 23,
  24, 24, 22, 23, 24, 23, 23, 23, 23, 21, 22, 23, 22, 23, 23, 24,
  22, 21, 20, 22, 22, 23, 23, 21, 23, 22, 22, 24, 21, 22, 23, 23,
  21, 21, 22, 21, 23, 22, 23, 23, 20, 22, 22, 22, 23, 22, 22, 23,
  26, 26, 20, 19, 22, 23, 22, 25, 26, 26, 26, 27, 27, 26, 24, 25,
  19, 21, 26, 27, 27, 26, 27, 24, 21, 21, 26, 26, 28, 27, 27, 27,
  20, 24, 20, 21, 22, 21, 21, 23, 22, 22, 25, 25, 24, 24, 26, 23,
  26, 27, 26, 26, 27, 27, 27, 27, 27, 28, 27, 27, 27, 27, 27, 26,
  30,
];
const EOS = 256;

/** The code is canonical: counting upward, shortest first, gives every symbol its bits. */
const CODES = new Uint32Array(LENGTHS.length);
for (let length = 1, code = 0; length <= 30; length++, code *= 2) {
  for (let symbol = 0; symbol <= EOS; symbol++) {
    if (LENGTHS[symbol] === length) CODES[symbol] = code++;
  }
}

/** A step of the decoder: the next state in its low byte, a symbol above it, and these flags. */
const EMITS = 1 << 16, MAY_END = 1 << 17, INVALID = 1 << 18;

/** The step for each state and four bits of input. Made on first use. */
let steps: Uint32Array | undefined;

function buildSteps(): Uint32Array {
  // The inner nodes of the code tree are the states. A leaf is its symbol, negated bitwise.
  const tree: number[][] = [[]];
  for (let symbol = 0; symbol <= EOS; symbol++) {
    let node = 0;
    for (let bit = LENGTHS[symbol] - 1; bit > 0; bit--) {
      node = tree[node][(CODES[symbol] >>> bit) & 1] ??= tree.push([]) - 1;
    }
    tree[node][CODES[symbol] & 1] = ~symbol;
  }
  // Padding is up to seven ones (RFC 7541, 5.2).
  const endings = [0];
  while (endings.length <= 7) endings.push(tree[endings.at(-1)!][1]);

  return Uint32Array.from({ length: tree.length * 16 }, (_, index) => {
    let node = index >> 4, step = 0;
    for (let bit = 3; bit >= 0; bit--) {
      node = tree[node][(index >> bit) & 1];
      if (node >= 0) continue;
      if (~node === EOS) return INVALID;
      step = EMITS | (~node << 8);
      node = 0;
    }
    return step | node | (endings.includes(node) ? MAY_END : 0);
  });
}

/** Decodes bytes to Latin-1 text. */
export function decodeHuffman(bytes: Uint8Array, from: number, to: number): string {
  const table = steps ??= buildSteps(), text = Buffer.allocUnsafe(((to - from) * 8 / 5) | 0);
  let step = MAY_END, size = 0, seen = 0;
  for (let at = from; at < to; at++) {
    seen |= step = table[((step & 0xff) << 4) | (bytes[at] >> 4)];
    if (step & EMITS) text[size++] = step >> 8;
    seen |= step = table[((step & 0xff) << 4) | (bytes[at] & 15)];
    if (step & EMITS) text[size++] = step >> 8;
  }
  if (seen & INVALID || !(step & MAY_END)) {
    throw new ConnectionError(ErrorCode.COMPRESSION_ERROR, "A Huffman string is not valid");
  }
  return text.toString("latin1", 0, size);
}

/** Encodes Latin-1 text, giving the bytes as Latin-1 text; or nothing if that is no shorter. */
export function encodeHuffman(text: string): string | undefined {
  let total = 0;
  for (let i = 0; i < text.length; i++) total += LENGTHS[text.charCodeAt(i)];
  const size = (total + 7) >> 3;
  if (size >= text.length) return undefined;

  const bytes = Buffer.allocUnsafe(size);
  let at = 0, pending = 0, bits = 0;
  for (let i = 0; i < text.length; i++) {
    const symbol = text.charCodeAt(i);
    // At most 16 bits at a time, so that they fit beside those still pending.
    for (let left = LENGTHS[symbol]; left > 0;) {
      const taken = Math.min(left, 16);
      left -= taken;
      pending = (pending << taken) | ((CODES[symbol] >>> left) & ((1 << taken) - 1));
      for (bits += taken; bits >= 8; bits -= 8) bytes[at++] = pending >>> (bits - 8);
    }
  }
  if (bits > 0) bytes[at] = (pending << (8 - bits)) | (0xff >> bits);
  return bytes.toString("latin1");
}
