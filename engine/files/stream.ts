import { Buffer } from "node:buffer";
import type { Reply } from "../core/reply.ts";
import { NO_BYTES } from "../util/bytes.ts";
import type { Form } from "./cache.ts";
import { createCompressor, type Encoding } from "./encodings.ts";
import type { Span } from "./ranges.ts";

/** Large enough to keep a fast client busy, small enough for thousands of slow ones. */
const BLOCK = 256 * 1024;

/** Sends spans of a file, with text between them, no faster than the client reads. */
export async function sendPieces(
  reply: Reply,
  form: Form,
  pieces: (string | Span)[],
): Promise<void> {
  using file = form.bytes ? undefined : await Deno.open(form.stat.path);
  for (const piece of pieces) {
    const blocks = typeof piece === "string"
      ? [Buffer.from(piece, "latin1")]
      : file
      ? readSpan(file, form, piece, () => reply.exchange.flushed)
      : [form.bytes!.subarray(piece.start, piece.end)];
    if (!await sendBlocks(reply, blocks)) return;
  }
  reply.end();
}

/** Sends a whole file, compressing it on the way. */
export async function sendCompressed(reply: Reply, form: Form, encoding: Encoding): Promise<void> {
  const { pipeline } = await import("node:stream/promises");
  using file = await Deno.open(form.stat.path);
  const compressor = await createCompressor(encoding, true);
  // A failure on the way in also fails the reading below.
  const fed = pipeline(readSpan(file, form, { start: 0, end: form.size }), compressor).catch(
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
 * Reads as nginx does, without a thread: from the page cache that is several times cheaper.
 * `isFree` tells whether the last block may be filled again.
 */
function* readSpan(
  file: Deno.FsFile,
  form: Form,
  span: Span,
  isFree?: () => boolean,
): Generator<Uint8Array> {
  file.seekSync(span.start, Deno.SeekMode.Start);
  let block = NO_BYTES;
  // Blocks start small, so that a client which takes nothing holds little.
  for (
    let left = span.end - span.start, size = BLOCK / 16;
    left > 0;
    size = Math.min(size * 2, BLOCK)
  ) {
    const wanted = Math.min(left, size);
    if (block.length < wanted || !isFree?.()) block = Buffer.allocUnsafeSlow(wanted);
    const count = file.readSync(block.subarray(0, wanted));
    if (!count) throw new Error(`${form.stat.path} became shorter while it was being sent`);
    left -= count;
    yield block.subarray(0, count);
  }
}
