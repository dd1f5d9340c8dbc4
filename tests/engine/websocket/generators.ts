import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { FrameDecoder } from "../../../engine/websocket/codec/decoder.ts";
import { ProtocolError, type Role } from "../../../engine/websocket/codec/protocol.ts";
import { BINARY, fragment, frame, MORE, PING, TEXT } from "./support.ts";

export const LIMITS = { compression: true, maxMessage: 100_000, maxFragments: 8 };

/** The frames in `input` cut at these sizes, and then the close code of the fault if any. */
export function decode(input: Uint8Array, sizes = [input.length], role: Role = "server") {
  const decoder = new FrameDecoder({ role, ...LIMITS }), seen: unknown[] = [];
  const copy = new Uint8Array(input);
  try {
    for (let at = 0, i = 0; at < copy.length; i++) {
      const piece = copy.subarray(at, at += sizes[i % sizes.length]);
      decoder.feed(i % 2 ? piece.slice() : piece);
      for (let got; (got = decoder.next());) seen.push([got.opcode, Buffer.from(got.payload)]);
    }
  } catch (error) {
    assert(error instanceof ProtocolError, `${error}`);
    seen.push(error.code);
  }
  return seen;
}

export const message = fc.oneof(
  fc.string({ unit: "binary", size: "medium" }).map((text) => [TEXT, Buffer.from(text)] as const),
  fc.uint8Array({ maxLength: 400, size: "max" }).map((b) => [BINARY, Buffer.from(b)] as const),
);
export const sizes = fc.array(fc.integer({ min: 1, max: 300 }), { minLength: 1 });
export const flips = fc.array(fc.tuple(fc.nat(), fc.integer({ min: 1, max: 255 })), {
  minLength: 1,
});

export const traffic = fc.array(fc.tuple(message, fc.option(fc.nat(60))), { minLength: 1 }).map((
  list,
) => ({
  input: Buffer.concat(
    list.flatMap(([[kind, bytes], cut]) =>
      cut === null ? [frame(kind, bytes)] : [
        fragment(kind, bytes.subarray(0, cut)),
        frame(PING, "p"),
        frame(MORE, bytes.subarray(cut)),
      ]
    ),
  ),
  frames: list.flatMap(([whole, cut]) =>
    cut === null ? [whole] : [[PING, Buffer.from("p")], whole]
  ),
}));
