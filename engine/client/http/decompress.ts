import { Buffer } from "node:buffer";
import process from "node:process";
import type { Transform } from "node:stream";
import type { Zlib } from "node:zlib";

// Some servers put stray bytes after the compressed data, and `fetch` ignores them. Deno's
// `DecompressionStream` and `createGunzip` fail on them, and its Brotli decoder in zlib does not
// notice data that is cut short. So the ends of both formats are checked here.

/** Gives the next bytes, or null at the end. */
type Read = () => Promise<Uint8Array | null>;

/** RFC 1952, 2.3. */
const GZIP_MAGIC = 0x1f8b08, FIXED_HEADER_BYTES = 10, TRAILER_BYTES = 8;
const FHCRC = 2, FEXTRA = 4, FNAME = 8, FCOMMENT = 16;
const MAX_HEADER_BYTES = 128 * 1024;

/** Undoes a content coding, no faster than the result is taken. */
export async function* decompress(coding: "gzip" | "br", read: Read): AsyncGenerator<Uint8Array> {
  yield* coding === "gzip" ? gunzip(read) : unbrotli(read);
  // Reading to the end keeps the connection.
  while (await read());
}

async function* unbrotli(read: Read): AsyncGenerator<Uint8Array> {
  // One byte is added, which the decoder leaves over only if the data was complete without it.
  const extra = [new Uint8Array(1)];
  const decoder = process.getBuiltinModule("node:zlib").createBrotliDecompress();
  yield* run(decoder, async () => await read() ?? extra.pop() ?? null, () => {});
}

async function* gunzip(read: Read): AsyncGenerator<Uint8Array> {
  const { createInflateRaw, crc32 } = process.getBuiltinModule("node:zlib");
  let start: Buffer = Buffer.alloc(0), size: number, checksum = 0;
  while ((size = gzipHeaderSize(start)) > start.length) {
    if (start.length > MAX_HEADER_BYTES) throw new Error("the gzip header is too long");
    start = await extend(start, read);
  }
  const first = [start.subarray(size)];
  let trailer: Buffer = Buffer.from(
    yield* run(
      createInflateRaw(),
      async () => first.pop() ?? await read(),
      (bytes) => checksum = crc32(bytes, checksum),
    ),
  );
  while (trailer.length < TRAILER_BYTES) trailer = await extend(trailer, read);
  if (trailer.readUInt32LE(0) !== checksum) throw new Error("the gzip checksum does not match");
}

/** The size of the header that `bytes` start with. It exceeds theirs while some is missing. */
function gzipHeaderSize(bytes: Buffer): number {
  if (bytes.length < FIXED_HEADER_BYTES + 2) return Infinity;
  if (bytes.readUIntBE(0, 3) !== GZIP_MAGIC) throw new Error("the body is not gzip");
  const flags = bytes[3];
  let size = FIXED_HEADER_BYTES;
  if (flags & FEXTRA) size += 2 + bytes.readUInt16LE(size);
  for (const text of [FNAME, FCOMMENT]) {
    if (flags & text && (size = bytes.indexOf(0, size) + 1) === 0) return Infinity;
  }
  return flags & FHCRC ? size + 2 : size;
}

/** Yields a decoder's output, and returns the input that it left over. There must be some. */
async function* run(
  decoder: Transform & Zlib,
  read: Read,
  onOutput: (bytes: Uint8Array) => void,
): AsyncGenerator<Uint8Array, Uint8Array> {
  async function feed(): Promise<Uint8Array> {
    for (let fed = 0;;) {
      const bytes = await read();
      if (!bytes) throw cutShort();
      await new Promise((resolve) => decoder.write(bytes, resolve));
      const unused = (fed += bytes.length) - decoder.bytesWritten;
      if (unused > 0) return bytes.subarray(-unused);
    }
  }
  const leftOver = feed();
  leftOver.then(() => decoder.end(), (error) => decoder.destroy(error));
  for await (const bytes of decoder) {
    onOutput(bytes);
    yield bytes;
  }
  return await leftOver;
}

async function extend(bytes: Uint8Array, read: Read): Promise<Buffer> {
  const more = await read();
  if (!more) throw cutShort();
  return Buffer.concat([bytes, more]);
}

function cutShort(): Error {
  return new Error("the compressed body is cut short");
}
