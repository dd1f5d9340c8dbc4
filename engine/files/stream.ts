import { Buffer } from "node:buffer";
import type { Reply } from "../core/reply.ts";
import { createCompressor, type Encoding } from "./encodings.ts";
import type { ByteRange } from "./ranges.ts";
import type { Representation } from "./representation.ts";

/** Sends ranges of a file, with text between them, no faster than the client reads. */
export async function sendPieces(
  reply: Reply,
  { bytes, file }: Representation,
  pieces: (string | ByteRange)[],
): Promise<void> {
  for (const piece of pieces) {
    const blocks = typeof piece === "string"
      ? [Buffer.from(piece, "latin1")]
      : file
      ? file.blocks(piece, () => reply.exchange.flushed)
      : [bytes!.subarray(piece.start, piece.end)];
    if (!await sendBlocks(reply, blocks)) return;
  }
  reply.end();
}

/** Sends a whole large file, compressing it on the way. */
export async function sendCompressed(
  reply: Reply,
  { file, size }: Representation,
  encoding: Encoding,
): Promise<void> {
  const { pipeline } = await import("node:stream/promises");
  const compressor = await createCompressor(encoding, true);
  // A failed read also fails the compressor, so `sendBlocks` reports it.
  const fed = pipeline(file!.blocks({ start: 0, end: size }), compressor).catch(() => {});
  try {
    if (await sendBlocks(reply, compressor)) reply.end();
  } finally {
    compressor.destroy();
    await fed;
  }
}

/** Tells whether the client is still there. */
async function sendBlocks(
  reply: Reply,
  blocks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
): Promise<boolean> {
  for await (const block of blocks) {
    await reply.write(block);
    if (!reply.live) return false;
  }
  return true;
}
