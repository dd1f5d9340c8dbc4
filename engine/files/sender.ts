import { HttpError } from "../core/errors.ts";
import { getField, removeField } from "../core/fields.ts";
import type { Reply } from "../core/reply.ts";
import { quote } from "../util/text.ts";
import { encodedTag, FileCache, type Form } from "./cache.ts";
import { failedCondition, rangeApplies } from "./conditions.ts";
import { acceptedEncodings, type Encoding, ENDINGS } from "./encodings.ts";
import { contentRange, multipart, parseRanges, type Span } from "./ranges.ts";
import type { FileStat } from "./stat.ts";
import { sendCompressed, sendPieces } from "./stream.ts";
import { isCompressible } from "./types.ts";

/** A file to send. */
export interface StaticFile {
  stat: FileStat;
  type: string;
  compressible: boolean;
  /** Compressed copies that lie beside it. */
  readyMade?: Partial<Record<Encoding, FileStat>>;
}

/** Below this, compression saves less than it costs. */
const SMALLEST_COMPRESSED = 256;
/** Large files being compressed at once. Past it they go as they are, to spare the processor. */
const MAX_COMPRESSING = 8;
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
    compressible: stat.size >= SMALLEST_COMPRESSED && isCompressible(type),
  };
  for (const [encoding, ending] of Object.entries(ENDINGS) as [Encoding, string][]) {
    const copy = beside(ending);
    // A copy older than its original would hide an edit. Some tools keep only whole seconds.
    if (copy && Math.floor(copy.modified / 1000) >= Math.floor(stat.modified / 1000)) {
      (file.readyMade ??= {})[encoding] = copy;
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
    const negotiable = (compressible || file.readyMade !== undefined) &&
      getField(reply.fields, "content-encoding") === undefined;
    if (negotiable) reply.fields.push("vary", "Accept-Encoding");
    // Players and download managers mean ranges of the file itself.
    const accepted = negotiable && headers["accept-encoding"] && headers.range === undefined
      ? acceptedEncodings(headers["accept-encoding"])
      : NO_ENCODINGS;

    for (const encoding of accepted) {
      const copy = file.readyMade?.[encoding];
      if (!copy) continue;
      const form = this.#cache.plain(copy);
      return sendForm(reply, file, { ...form, encoding, etag: encodedTag(form.etag, encoding) });
    }
    const plain = this.#cache.plain(file.stat);
    if (!compressible || accepted.length === 0) return sendForm(reply, file, plain);
    if (!plain.bytes) return this.#sendLarge(reply, file, plain, accepted[0]);
    const form = this.#cache.compressed(file.stat, accepted[0]);
    if (form instanceof Promise) return form.then((made) => sendForm(reply, file, made));
    return sendForm(reply, file, form);
  }

  async #sendLarge(reply: Reply, file: StaticFile, plain: Form, encoding: Encoding): Promise<void> {
    if (this.#compressing >= MAX_COMPRESSING) return sendForm(reply, file, plain);
    const form = { ...plain, encoding, etag: `W/${encodedTag(plain.etag, encoding)}` };
    if (!describe(reply, file, form)) return;
    if (reply.exchange.client.method === "HEAD") return reply.flushHead();
    this.#compressing++;
    try {
      await sendCompressed(reply, form, encoding);
    } finally {
      this.#compressing--;
    }
  }
}

function sendForm(reply: Reply, file: StaticFile, form: Form): void | Promise<void> {
  const ordinary = reply.status === 200;
  if (!describe(reply, file, form)) return;
  const { method, headers } = reply.exchange.client;
  const ranged = ordinary && method === "GET" && headers.range && rangeApplies(headers, form);
  const spans = ranged ? parseRanges(headers.range, form.size) : undefined;
  if (!spans && form.bytes && method !== "HEAD") return reply.end(form.bytes);

  const pieces = spans ? selectParts(reply, file, form, spans) : [{ start: 0, end: form.size }];
  const length = pieces.reduce(
    (sum, piece) => sum + (typeof piece === "string" ? piece.length : piece.end - piece.start),
    0,
  );
  removeField(reply.fields, "content-length");
  reply.fields.push("content-length", String(length));
  return method === "HEAD" ? reply.end() : sendPieces(reply, form, pieces);
}

/** Sets the headers, and tells whether content is to follow. */
function describe(reply: Reply, file: StaticFile, form: Form): boolean {
  const { fields } = reply, ordinary = reply.status === 200;
  // Without this, browsers guess how long a file stays fresh, and an edit does not show.
  if (getField(fields, "cache-control") === undefined) fields.push("cache-control", "no-cache");
  if (ordinary) {
    const failed = failedCondition(reply.exchange.client.headers, form);
    if (failed === 412) throw new HttpError(412, "The file is not the version that was asked for");
    fields.push("etag", form.etag, "last-modified", form.lastModified);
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
  if (form.encoding) fields.push("content-encoding", form.encoding);
  return true;
}

function selectParts(reply: Reply, file: StaticFile, form: Form, spans: Span[]): (string | Span)[] {
  if (spans.length === 0) {
    const { range } = reply.exchange.client.headers;
    throw new HttpError(416, `The range ${quote(range)} is outside the file`, {
      headers: { "content-range": `bytes */${form.size}` },
    });
  }
  reply.status = 206;
  if (spans.length === 1) {
    reply.fields.push("content-range", contentRange(spans[0], form.size));
    return spans;
  }
  const { type, pieces } = multipart(spans, form.size, file.type);
  removeField(reply.fields, "content-type");
  reply.defaultType = type;
  return pieces;
}
