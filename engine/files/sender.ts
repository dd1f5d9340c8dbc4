import { HttpError } from "../core/errors.ts";
import { getField, removeField } from "../core/fields.ts";
import type { Reply } from "../core/reply.ts";
import { quote } from "../util/text.ts";
import { FileCache, MAX_CACHED_FILE_BYTES } from "./cache.ts";
import { failedCondition, rangeApplies, type Validators } from "./conditions.ts";
import { DateHistory } from "./dates.ts";
import { acceptedEncodings, type Encoding, PRECOMPRESSED_EXTENSIONS } from "./encodings.ts";
import { LargeFiles } from "./large-files.ts";
import { changedError, OpenFile } from "./open-file.ts";
import { type ByteRange, contentRange, multipart, parseRanges } from "./ranges.ts";
import { encodedTag, type Representation } from "./representation.ts";
import type { FileStat } from "./stat.ts";
import { sendCompressed, sendPieces } from "./stream.ts";
import { isCompressible, withoutCharset } from "./types.ts";

/** A file to send, as a look-up found it. What is sent is described from the opened file. */
export interface StaticFile {
  /** With its real path. A symlink that has appeared on that path since is not followed. */
  stat: FileStat;
  /** The path that it was asked for by, which stays the same when a symlink is repointed. */
  name: string;
  type: string;
  compressible: boolean;
  /** Compressed copies that lie beside it. */
  precompressed?: Partial<Record<Encoding, FileStat>>;
  /**
   * Judges the file, or its copy with that `ending`, again when what was opened may not be what was
   * looked up. `start` is all of a small file, or 16 KiB of a large one. False gives a 404.
   */
  admits?: (opened: FileStat, start: Uint8Array, ending: string) => boolean;
  /** The version that `admits` last allowed, so that it is not asked at every request. */
  admitted?: FileStat;
}

/** What holds for a response beyond the bytes that it sends. */
interface FileFacts extends Pick<Validators, "ambiguousUntil"> {
  type: string;
}

/** Below this, compression saves less than it costs. */
const MIN_COMPRESS_BYTES = 256;
/** Large files being compressed at once. Past it they go as they are, to spare the processor. */
const MAX_CONCURRENT_COMPRESSIONS = 8;
/** How often a file is opened again because it changed just then. */
const MAX_READS = 16;
const SVG = "image/svg+xml";
const NO_ENCODINGS: Encoding[] = [];

/** Describes a file, asking `beside` for the copy that has a given ending. */
export function staticFile(
  stat: FileStat,
  type: string,
  beside: (ending: string) => FileStat | undefined,
  name: string = stat.path,
): StaticFile {
  const file: StaticFile = {
    stat,
    name,
    type,
    compressible: stat.size >= MIN_COMPRESS_BYTES && isCompressible(type),
  };
  for (
    const [encoding, ending] of Object.entries(PRECOMPRESSED_EXTENSIONS) as [Encoding, string][]
  ) {
    const copy = beside(ending);
    if (copy && isUpToDate(copy, stat)) (file.precompressed ??= {})[encoding] = copy;
  }
  return file;
}

/** Answers requests with files: preconditions, ranges and compression. */
export class FileSender {
  readonly #cache = new FileCache();
  readonly #large = new LargeFiles();
  readonly #dates = new DateHistory();
  #compressing = 0;

  /**
   * Headers that the reply already has are kept. With a status other than 200 the file is only
   * content, as for an error page. A failed precondition or range is thrown as an `HttpError`, and
   * so is a file that cannot be read, is gone, or changes while it is sent.
   */
  send(reply: Reply, file: StaticFile): void | Promise<void> {
    const plain = this.#cache.get(file.stat) ?? this.#read(file.stat);
    if (!(plain instanceof OpenFile)) return this.#negotiate(reply, file, plain);
    return this.#withLarge(reply, plain, (large) => this.#negotiate(reply, file, large));
  }

  /** A small file's content, or a large one opened. */
  #read(lookedUp: FileStat): Representation | OpenFile {
    for (let tries = 0; tries < MAX_READS; tries++) {
      const opened = OpenFile.open(lookedUp);
      if (!opened) continue;
      if (opened.stat.size > MAX_CACHED_FILE_BYTES) return opened;
      using small = opened;
      const representation = this.#cache.load(small);
      if (representation) return representation;
    }
    throw changedError(lookedUp.path);
  }

  async #withLarge(
    reply: Reply,
    opened: OpenFile,
    send: (representation: Representation) => void | Promise<void>,
  ): Promise<void> {
    using file = opened;
    await send(await this.#large.describe(file, reply.exchange.client.headers));
  }

  #negotiate(reply: Reply, file: StaticFile, plain: Representation): void | Promise<void> {
    checkAdmitted(file, plain);
    const { headers, httpVersion } = reply.exchange.client;
    const ambiguousUntil = this.#dates.note(file.name, plain);
    if (getField(reply.fields, "content-encoding") !== undefined) {
      // The owner says that the bytes are encoded, so they tell nothing of the charset.
      return sendRepresentation(reply, { type: file.type, ambiguousUntil }, plain);
    }
    const type = plain.form === "utf-8" ? file.type : withoutCharset(file.type);
    const facts = { type, ambiguousUntil };
    if (plain.form === "gzip" && type === SVG) {
      return sendRepresentation(reply, facts, { ...plain, encoding: "gzip" });
    }
    const { compressible } = file, negotiable = compressible || file.precompressed !== undefined;
    if (negotiable) reply.fields.push("vary", "Accept-Encoding");
    // A range request is not compressed: players and download managers count in the plain file.
    const accepted = negotiable && headers["accept-encoding"] && headers.range === undefined
      ? acceptedEncodings(headers["accept-encoding"])
      : NO_ENCODINGS;

    for (const encoding of accepted) {
      const copy = this.#readCopy(file.precompressed?.[encoding], plain);
      if (!copy) continue;
      const sendCopy = (made: Representation): void | Promise<void> => {
        checkAdmitted(file, made, PRECOMPRESSED_EXTENSIONS[encoding]);
        const own = this.#dates.note(`${file.name}\0${encoding}`, made);
        const etag = encodedTag(made.etag, encoding);
        return sendRepresentation(reply, { type, ambiguousUntil: own }, {
          ...made,
          encoding,
          etag,
        });
      };
      return copy instanceof OpenFile ? this.#withLarge(reply, copy, sendCopy) : sendCopy(copy);
    }
    if (!compressible || accepted.length === 0) return sendRepresentation(reply, facts, plain);
    if (plain.file) {
      // Without a length or chunks, an HTTP/1.0 client could not tell a cut from the end.
      return httpVersion === "HTTP/1.0" || this.#compressing >= MAX_CONCURRENT_COMPRESSIONS
        ? sendRepresentation(reply, facts, plain)
        : this.#compressLarge(reply, facts, plain, accepted[0]);
    }
    const representation = this.#cache.compressed(plain, accepted[0]);
    if (representation instanceof Promise) {
      return representation.then((made) => sendRepresentation(reply, facts, made));
    }
    return sendRepresentation(reply, facts, representation);
  }

  /** A precompressed copy, unless it is gone, unreadable or stale. The original then serves. */
  #readCopy(
    copy: FileStat | undefined,
    plain: Representation,
  ): Representation | OpenFile | undefined {
    if (!copy || !isUpToDate(copy, plain.stat)) return undefined;
    try {
      return this.#cache.get(copy) ?? this.#read(copy);
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
    }
  }

  async #compressLarge(
    reply: Reply,
    facts: FileFacts,
    plain: Representation,
    encoding: Encoding,
  ): Promise<void> {
    const representation = { ...plain, encoding, etag: `W/${encodedTag(plain.etag, encoding)}` };
    if (!setFileHeaders(reply, facts, representation)) return;
    if (reply.exchange.client.method === "HEAD") return reply.flushHead();
    this.#compressing++;
    try {
      await sendCompressed(reply, representation, encoding);
    } finally {
      this.#compressing--;
    }
  }
}

/** A copy older than its original would hide an edit. Some tools keep only whole seconds. */
function isUpToDate(copy: FileStat, original: FileStat): boolean {
  return Math.floor(copy.modified / 1000) >= Math.floor(original.modified / 1000);
}

function checkAdmitted(file: StaticFile, opened: Representation, ending = ""): void {
  const { stat, unjudgedStart } = opened;
  if (!unjudgedStart || file.admitted === stat) return;
  if (file.admits?.(stat, unjudgedStart, ending) === false) {
    throw new HttpError(404, `${stat.path} has been replaced by a file that is not served`);
  }
  file.admitted = stat;
}

function validatorsOf({ ambiguousUntil }: FileFacts, representation: Representation): Validators {
  if (ambiguousUntil === undefined) return representation;
  return { etag: representation.etag, lastModified: representation.lastModified, ambiguousUntil };
}

function sendRepresentation(
  reply: Reply,
  facts: FileFacts,
  representation: Representation,
): void | Promise<void> {
  const isOk = reply.status === 200;
  if (!setFileHeaders(reply, facts, representation)) return;
  const { method, headers } = reply.exchange.client;
  const ranged = isOk && method === "GET" && headers.range &&
    rangeApplies(headers, validatorsOf(facts, representation));
  let ranges = ranged ? parseRanges(headers.range, representation.size) : undefined;
  // `Content-Encoding` would be taken to describe the multipart body, which is not encoded.
  if (representation.encoding && ranges && ranges.length > 1) ranges = undefined;
  if (!ranges && representation.bytes && method !== "HEAD") return reply.end(representation.bytes);

  const pieces = ranges
    ? selectParts(reply, facts, representation, ranges)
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
function setFileHeaders(reply: Reply, facts: FileFacts, representation: Representation): boolean {
  const { fields } = reply, isOk = reply.status === 200;
  // Without this, browsers guess how long a file stays fresh, and an edit does not show.
  if (getField(fields, "cache-control") === undefined) fields.push("cache-control", "no-cache");
  if (isOk) {
    const failed = failedCondition(
      reply.exchange.client.headers,
      validatorsOf(facts, representation),
    );
    if (failed === 412) throw new HttpError(412, "The file is not the version that was asked for");
    fields.push("etag", representation.etag, "last-modified", representation.lastModified);
    if (failed) {
      reply.status = failed;
      reply.end();
      return false;
    }
    fields.push("accept-ranges", "bytes");
  }
  reply.defaultType = facts.type;
  if (getField(fields, "x-content-type-options") === undefined) {
    fields.push("x-content-type-options", "nosniff");
  }
  if (representation.encoding) fields.push("content-encoding", representation.encoding);
  return true;
}

function selectParts(
  reply: Reply,
  facts: FileFacts,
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
  const { type, pieces } = multipart(ranges, representation.size, facts.type);
  removeField(reply.fields, "content-type");
  reply.defaultType = type;
  return pieces;
}
