import { HttpError } from "../core/errors.ts";
import { getField, removeField } from "../core/fields.ts";
import type { Reply } from "../core/reply.ts";
import { quote } from "../util/text.ts";
import { encodedTag, FileCache, type Representation } from "./cache.ts";
import { failedCondition, rangeApplies } from "./conditions.ts";
import { acceptedEncodings, type Encoding, PRECOMPRESSED_EXTENSIONS } from "./encodings.ts";
import { type ByteRange, contentRange, multipart, parseRanges } from "./ranges.ts";
import type { FileStat } from "./stat.ts";
import { sendCompressed, sendPieces } from "./stream.ts";
import { isCompressible } from "./types.ts";

/** A file to send. */
export interface StaticFile {
  stat: FileStat;
  type: string;
  compressible: boolean;
  /** Compressed copies that lie beside it. */
  precompressed?: Partial<Record<Encoding, FileStat>>;
}

/** Below this, compression saves less than it costs. */
const MIN_COMPRESS_BYTES = 256;
/** Large files being compressed at once. Past it they go as they are, to spare the processor. */
const MAX_CONCURRENT_COMPRESSIONS = 8;
const NO_ENCODINGS: Encoding[] = [];

/** Describes a file, asking `beside` for the copy that has a given ending. */
export function staticFile(
  stat: FileStat,
  type: string,
  beside: (ending: string) => FileStat | undefined,
): StaticFile {
  const file: StaticFile = {
    stat,
    type,
    compressible: stat.size >= MIN_COMPRESS_BYTES && isCompressible(type),
  };
  for (
    const [encoding, ending] of Object.entries(PRECOMPRESSED_EXTENSIONS) as [Encoding, string][]
  ) {
    const copy = beside(ending);
    // A copy older than its original would hide an edit. Some tools keep only whole seconds.
    if (copy && Math.floor(copy.modified / 1000) >= Math.floor(stat.modified / 1000)) {
      (file.precompressed ??= {})[encoding] = copy;
    }
  }
  return file;
}

/** Answers requests with files: preconditions, ranges and compression. */
export class FileSender {
  readonly #cache = new FileCache();
  #compressing = 0;

  /**
   * Headers that the reply already has are kept. With a status other than 200 the file is only
   * content, as for an error page. A failed precondition or range is thrown as an `HttpError`.
   */
  send(reply: Reply, file: StaticFile): void | Promise<void> {
    const { headers } = reply.exchange.client;
    const { compressible } = file;
    const negotiable = (compressible || file.precompressed !== undefined) &&
      getField(reply.fields, "content-encoding") === undefined;
    if (negotiable) reply.fields.push("vary", "Accept-Encoding");
    // A range request is not compressed: players and download managers count in the plain file.
    const accepted = negotiable && headers["accept-encoding"] && headers.range === undefined
      ? acceptedEncodings(headers["accept-encoding"])
      : NO_ENCODINGS;

    for (const encoding of accepted) {
      const copy = file.precompressed?.[encoding];
      if (!copy) continue;
      const representation = this.#cache.plain(copy);
      return sendRepresentation(reply, file, {
        ...representation,
        encoding,
        etag: encodedTag(representation.etag, encoding),
      });
    }
    const plain = this.#cache.plain(file.stat);
    if (!compressible || accepted.length === 0) return sendRepresentation(reply, file, plain);
    if (!plain.bytes) return this.#sendLarge(reply, file, plain, accepted[0]);
    const representation = this.#cache.compressed(file.stat, accepted[0]);
    if (representation instanceof Promise) {
      return representation.then((made) => sendRepresentation(reply, file, made));
    }
    return sendRepresentation(reply, file, representation);
  }

  async #sendLarge(
    reply: Reply,
    file: StaticFile,
    plain: Representation,
    encoding: Encoding,
  ): Promise<void> {
    if (this.#compressing >= MAX_CONCURRENT_COMPRESSIONS) {
      return sendRepresentation(reply, file, plain);
    }
    const representation = { ...plain, encoding, etag: `W/${encodedTag(plain.etag, encoding)}` };
    if (!setFileHeaders(reply, file, representation)) return;
    if (reply.exchange.client.method === "HEAD") return reply.flushHead();
    this.#compressing++;
    try {
      await sendCompressed(reply, representation, encoding);
    } finally {
      this.#compressing--;
    }
  }
}

function sendRepresentation(
  reply: Reply,
  file: StaticFile,
  representation: Representation,
): void | Promise<void> {
  const isOk = reply.status === 200;
  if (!setFileHeaders(reply, file, representation)) return;
  const { method, headers } = reply.exchange.client;
  const ranged = isOk && method === "GET" && headers.range && rangeApplies(headers, representation);
  const ranges = ranged ? parseRanges(headers.range, representation.size) : undefined;
  if (!ranges && representation.bytes && method !== "HEAD") return reply.end(representation.bytes);

  const pieces = ranges
    ? selectParts(reply, file, representation, ranges)
    : [{ start: 0, end: representation.size }];
  const length = pieces.reduce(
    (sum, piece) => sum + (typeof piece === "string" ? piece.length : piece.end - piece.start),
    0,
  );
  removeField(reply.fields, "content-length");
  reply.fields.push("content-length", String(length));
  return method === "HEAD" ? reply.end() : sendPieces(reply, representation, pieces);
}

/** Sets the headers, and tells whether content is to follow. */
function setFileHeaders(reply: Reply, file: StaticFile, representation: Representation): boolean {
  const { fields } = reply, isOk = reply.status === 200;
  // Without this, browsers guess how long a file stays fresh, and an edit does not show.
  if (getField(fields, "cache-control") === undefined) fields.push("cache-control", "no-cache");
  if (isOk) {
    const failed = failedCondition(reply.exchange.client.headers, representation);
    if (failed === 412) throw new HttpError(412, "The file is not the version that was asked for");
    fields.push("etag", representation.etag, "last-modified", representation.lastModified);
    if (failed) {
      reply.status = failed;
      reply.end();
      return false;
    }
    fields.push("accept-ranges", "bytes");
  }
  reply.defaultType = file.type;
  if (getField(fields, "x-content-type-options") === undefined) {
    fields.push("x-content-type-options", "nosniff");
  }
  if (representation.encoding) fields.push("content-encoding", representation.encoding);
  return true;
}

function selectParts(
  reply: Reply,
  file: StaticFile,
  representation: Representation,
  ranges: ByteRange[],
): (string | ByteRange)[] {
  if (ranges.length === 0) {
    const { range } = reply.exchange.client.headers;
    throw new HttpError(416, `The range ${quote(range)} is outside the file`, {
      headers: { "content-range": `bytes */${representation.size}` },
    });
  }
  reply.status = 206;
  if (ranges.length === 1) {
    reply.fields.push("content-range", contentRange(ranges[0], representation.size));
    return ranges;
  }
  const { type, pieces } = multipart(ranges, representation.size, file.type);
  removeField(reply.fields, "content-type");
  reply.defaultType = type;
  return pieces;
}
