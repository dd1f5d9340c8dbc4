import { Buffer } from "node:buffer";
import type { Reply } from "../core/reply.ts";
import { NO_BYTES } from "../util/bytes.ts";
import type { Representation } from "./cache.ts";
import { createCompressor, type Encoding } from "./encodings.ts";
import type { ByteRange } from "./ranges.ts";

/** Large enough to keep a fast client busy, small enough for thousands of slow ones. */
const BLOCK_BYTES = 256 * 1024;

/** Sends ranges of a file, with text between them, no faster than the client reads. */
export async function sendPieces(
  reply: Reply,
  representation: Representation,
  pieces: (string | ByteRange)[],
): Promise<void> {
  using file = representation.bytes ? undefined : await Deno.open(representation.stat.path);
  for (const piece of pieces) {
    const blocks = typeof piece === "string"
      ? [Buffer.from(piece, "latin1")]
      : file
      ? readRange(file, representation, piece, () => reply.exchange.flushed)
      : [representation.bytes!.subarray(piece.start, piece.end)];
    if (!await sendBlocks(reply, blocks)) return;
  }
  reply.end();
}

/** Sends a whole file, compressing it on the way. */
export async function sendCompressed(
  reply: Reply,
  representation: Representation,
  encoding: Encoding,
): Promise<void> {
  const { pipeline } = await import("node:stream/promises");
  using file = await Deno.open(representation.stat.path);
  const compressor = await createCompressor(encoding, true);
  // A failed read also fails the compressor, so `sendBlocks` reports it.
  const fed = pipeline(
    readRange(file, representation, { start: 0, end: representation.size }),
    compressor,
  ).catch(
    () => {},
  );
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

/**
 * Reads synchronously, as nginx does. From the page cache, that is much cheaper than a thread.
 * `isFree` tells whether the last block may be filled again.
 */
function* readRange(
  file: Deno.FsFile,
  representation: Representation,
  range: ByteRange,
  isFree?: () => boolean,
): Generator<Uint8Array> {
  file.seekSync(range.start, Deno.SeekMode.Start);
  let block = NO_BYTES;
  // Blocks start small, so that a client which takes nothing holds little.
  for (
    let left = range.end - range.start, size = BLOCK_BYTES / 16;
    left > 0;
    size = Math.min(size * 2, BLOCK_BYTES)
  ) {
    const wanted = Math.min(left, size);
    if (block.length < wanted || !isFree?.()) block = Buffer.allocUnsafeSlow(wanted);
    const count = file.readSync(block.subarray(0, wanted));
    if (!count) {
      throw new Error(`${representation.stat.path} became shorter while it was being sent`);
    }
    left -= count;
    yield block.subarray(0, count);
  }
}
