import { Buffer } from "node:buffer";
import { HttpError } from "../../core/errors.ts";
import { type Fields, lowerToken, NOT_FIELD_TEXT, trimBlanks } from "../../core/fields.ts";
import type { Limits } from "../../core/limits.ts";
import { headTooLarge, tooManyFields } from "../../core/target.ts";
import { quote } from "../../util/text.ts";
import { InputBuffer, TOO_LONG } from "./input.ts";

/** Body lengths that are not a number of bytes. */
export const CHUNKED = -1, UNTIL_CLOSE = -2;

/** What differs between requests and responses. */
export interface Grammar<Head> {
  /** Accepts a bare LF in the head, and any text as a chunk extension. */
  lenient?: boolean;
  /**
   * Takes a field line that is not valid, and throws unless it can be mended or left out. With it,
   * a bare LF is accepted in chunks and trailers too, and a trailer that is not valid is left out.
   */
  repairField?: (line: string, fields: Fields) => void;
  /** The longest start line, and the error for a longer one. */
  maxStartLine: number;
  startLineTooLong(): HttpError;
  /** Reads the start line. */
  start(line: string): Head;
  /** Completes the head, and gives the length of its body. `names` are spelled as they came. */
  finish(head: Head, fields: Fields, names: string[]): number;
}

type ParserEvent<Head> =
  | { type: "head"; head: Head }
  | { type: "data"; data: Uint8Array }
  | { type: "end"; trailers: Fields };

type State = "start" | "fields" | "data" | "chunk size" | "chunk end" | "trailers";

/** RFC 9112, 7.1 and 7.1.1. At most 13 digits, so that the size is a safe integer. */
const CHUNK_LINE =
  /^0*([0-9A-Fa-f]{1,13})(?:[ \t]*;[ \t]*[!#$%&'*+.^_`|~\w-]+(?:[ \t]*=[ \t]*(?:[!#$%&'*+.^_`|~\w-]+|"(?:[\t !#-[\]-~\x80-\xff]|\\[\t -~\x80-\xff])*"))?)*$/;
const LENIENT_CHUNK_LINE = /^0*([0-9A-Fa-f]{1,13})[ \t]*(?:;[^\r]*)?$/;
const MAX_CHUNK_LINE_BYTES = 1024, MAX_LENIENT_CHUNK_LINE_BYTES = 16 * 1024;
/** By how much a chunk's size line may be longer than its data before it adds to `#padding`. */
const FREE_CHUNK_LINE_BYTES = 16;

const END = { type: "end", trailers: [] } satisfies ParserEvent<never>;

/**
 * Turns bytes into HTTP/1.1 messages (RFC 9112), and does no I/O. Its states:
 *
 *     with a length:  start -> fields -> data -> start
 *     chunked:        start -> fields -> chunk size -> trailers -> start
 *                     and for each chunk: chunk size -> data -> chunk end -> chunk size
 *
 * A message gives one "head" event, any number of "data" and one "end", however its bytes were
 * split; a body that runs until the close has no "end". Events are pulled, so a pipelined request
 * waits here until its turn. After it has thrown an `HttpError` the parser must not be used.
 */
export class Http1Parser<Head> {
  readonly #input = new InputBuffer();
  readonly #grammar: Grammar<Head>;
  readonly #limits: Pick<Limits, "maxHead" | "maxFields">;
  readonly #lenient: boolean;
  readonly #repairs: boolean;
  #state: State = "start";
  #head: Head | undefined;
  #fields: Fields = [];
  #names: string[] = [];
  /** The size so far of the head or trailers being read. */
  #headSize = 0;
  #chunked = false;
  #remaining = 0;
  /** By how much the chunk size lines exceed the data. Body limits count only the data. */
  #padding = 0;

  constructor(grammar: Grammar<Head>, limits: Pick<Limits, "maxHead" | "maxFields">) {
    this.#grammar = grammar;
    this.#limits = limits;
    this.#lenient = grammar.lenient ?? false;
    this.#repairs = grammar.repairField !== undefined;
  }

  /** The number of bytes fed and not yet parsed. */
  get buffered(): number {
    return this.#input.size;
  }

  /** Whether nothing of a next message has arrived. */
  get idle(): boolean {
    return this.#state === "start" && this.#input.size === 0 && !this.#input.midLine;
  }

  feed(bytes: Uint8Array): void {
    this.#input.add(bytes);
  }

  /** Gives up the unparsed bytes, for another protocol to go on with. */
  takeRest(): Uint8Array {
    const pieces: Uint8Array[] = [];
    while (this.#input.size > 0) pieces.push(this.#input.take(Infinity));
    return Buffer.concat(pieces);
  }

  /** The next event, or null until more bytes are fed. */
  next(): ParserEvent<Head> | null {
    for (;;) {
      if (this.#state === "data" && this.#remaining === 0) {
        this.#state = this.#chunked ? "chunk end" : "start";
        if (!this.#chunked) return END;
      }
      if (this.#input.size === 0) return null;
      const event = this.#step();
      if (event) return event;
    }
  }

  #step(): ParserEvent<Head> | void {
    switch (this.#state) {
      case "start":
        return this.#readStartLine();
      case "fields":
      case "trailers":
        return this.#readField();
      case "data":
        return this.#readData();
      case "chunk size":
        return this.#readChunkSize();
      case "chunk end":
        return this.#readChunkEnd();
    }
  }

  #readStartLine(): void {
    // Binary protocols may never send a line end, so they are told apart by their first byte.
    const first = this.#input.peek();
    const isLineEnd = first === 0x0d || first === 0x0a && this.#lenient;
    if (!this.#input.midLine && !isLineEnd && (first <= 0x20 || first >= 0x7f)) {
      throw new HttpError(400, `The message starts with byte ${first}, so it is not HTTP`);
    }
    const line = this.#input.line(this.#grammar.maxStartLine, this.#lenient);
    if (line === null) return;
    if (line === TOO_LONG) throw this.#grammar.startLineTooLong();
    this.#headSize += line.length + 2;
    if (this.#headSize > this.#limits.maxHead) {
      throw headTooLarge(this.#limits.maxHead);
    }
    if (line === "") return; // RFC 9112, 2.2
    this.#head = this.#grammar.start(line);
    this.#state = "fields";
  }

  #readField(): ParserEvent<Head> | void {
    const allowBareLf = this.#repairs || this.#lenient && this.#state === "fields";
    const line = this.#input.line(this.#limits.maxHead - this.#headSize, allowBareLf);
    if (line === null) return;
    if (line === TOO_LONG) throw headTooLarge(this.#limits.maxHead);
    if (line === "") return this.#finishFields();
    this.#headSize += line.length + 2;
    // RFC 9112, 5. The token check also refuses folded lines and a space before the colon.
    const colon = line.indexOf(":");
    const written = colon < 0 ? "" : line.slice(0, colon), name = lowerToken(written);
    const value = trimBlanks(line, colon + 1);
    if (name && !NOT_FIELD_TEXT.test(value)) {
      this.#fields.push(name, value);
      this.#names.push(written);
    } else if (!this.#repairs) {
      throw name
        ? new HttpError(400, `The header ${quote(name)} holds a control character`)
        : new HttpError(400, `The line ${quote(line)} is not a header`);
    } else if (this.#state === "fields") this.#grammar.repairField!(line, this.#fields);
    const { maxFields } = this.#limits;
    if (this.#fields.length > maxFields * 2) throw tooManyFields(maxFields);
  }

  #finishFields(): ParserEvent<Head> {
    const fields = this.#fields, names = this.#names;
    this.#fields = [];
    this.#names = [];
    this.#headSize = 0;
    if (this.#state === "trailers") {
      this.#state = "start";
      return { type: "end", trailers: fields };
    }
    const head = this.#head!;
    this.#head = undefined;
    const length = this.#grammar.finish(head, fields, names);
    this.#chunked = length === CHUNKED;
    this.#padding = 0;
    this.#remaining = length === UNTIL_CLOSE ? Infinity : length;
    this.#state = this.#chunked ? "chunk size" : "data";
    return { type: "head", head };
  }

  #readData(): ParserEvent<Head> {
    const data = this.#input.take(this.#remaining);
    this.#remaining -= data.length;
    return { type: "data", data };
  }

  #readChunkSize(): void {
    const line = this.#input.line(
      this.#lenient ? MAX_LENIENT_CHUNK_LINE_BYTES : MAX_CHUNK_LINE_BYTES,
      this.#repairs,
    );
    if (line === null) return;
    if (line === TOO_LONG) throw new HttpError(400, "A chunk size line is too long");
    const size = (this.#lenient ? LENIENT_CHUNK_LINE : CHUNK_LINE).exec(line)?.[1];
    if (!size) throw new HttpError(400, `The chunk size ${quote(line)} is not valid`);
    this.#remaining = parseInt(size, 16);
    this.#padding = Math.max(
      0,
      this.#padding + line.length - FREE_CHUNK_LINE_BYTES - this.#remaining,
    );
    if (this.#padding > this.#limits.maxHead) {
      throw new HttpError(400, "The chunk extensions outweigh the body by more than maxHead");
    }
    this.#state = this.#remaining === 0 ? "trailers" : "data";
  }

  #readChunkEnd(): void {
    // From a sender that writes CRLF, a bare LF means that a wrong size has made data of the CR.
    const line = this.#input.line(2, this.#repairs && this.#input.sawBareLf);
    if (line === null) return;
    if (line !== "") throw new HttpError(400, "A chunk is longer than its size says");
    this.#state = "chunk size";
  }
}
