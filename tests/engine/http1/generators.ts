import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { HttpError } from "../../../engine/core/errors.ts";
import { type Grammar, Http1Parser } from "../../../engine/http1/codec/parser.ts";

export const LIMITS = { maxHead: 8192, maxFields: 16 };

interface Message<Head> {
  head: Head;
  body: string;
  /** Set once the message has ended. */
  trailers?: string[];
}

/** Feeds the text in pieces of the given sizes, and pulls after every `every` pieces. */
export function parse<Head>(grammar: Grammar<Head>, text: string, sizes = [Infinity], every = 1) {
  const parser = new Http1Parser(grammar, LIMITS), messages: Message<Head>[] = [];
  try {
    for (let at = 0, i = 0; at < text.length;) {
      parser.feed(Buffer.from(text.slice(at, at += sizes[i++ % sizes.length]), "latin1"));
      if (i % every !== 0 && at < text.length) continue;
      for (let event; (event = parser.next());) {
        if (event.type === "head") messages.push({ head: event.head, body: "" });
        else if (event.type === "end") messages.at(-1)!.trailers = event.trailers;
        else messages.at(-1)!.body += Buffer.from(event.data).toString("latin1");
      }
    }
  } catch (error) {
    if (!(error instanceof HttpError)) throw error;
    return { messages, error: `${error.status} ${error.message}` };
  }
  return { messages, idle: parser.idle };
}

export const byte = fc.integer({ min: 0, max: 255 }).map((code) => String.fromCharCode(code));
export const hazard = fc.constantFrom(
  "\r\n",
  "\r",
  "\n",
  " ",
  "\t",
  ":",
  ";",
  ",",
  "0",
  "\0",
  "\r\n\r\n",
);
const data = fc.string({ unit: fc.oneof(byte, hazard), minLength: 1, maxLength: 40 });
const value = fc.oneof(
  fc.stringMatching(/^([!-~\x80-\xff]([ -~]{0,20}[!-~])?)?$/),
  // Long enough to cross the window that the parser decodes at a time.
  fc.integer({ min: 1900, max: 2100 }).map((size) => "v".repeat(size)),
);
const fields = fc.array(fc.tuple(fc.stringMatching(/^x-[a-z]{1,6}$/), value), { maxLength: 3 });
const lines = (list: string[][]) => list.map(([name, text]) => `${name}: ${text}\r\n`).join("");

/** A valid message as text, beside what it should be read as. */
export const message = (start: fc.Arbitrary<string>) =>
  fc.tuple(start, fields, fc.array(data, { maxLength: 4 }), fc.option(fields))
    .map(([line, headers, pieces, trailers]) => {
      const body = pieces.join("");
      const chunks = pieces.map((piece) => `${piece.length.toString(16)};e="1"\r\n${piece}\r\n`);
      const rest = trailers
        ? `Transfer-Encoding: chunked\r\n\r\n${chunks.join("")}0\r\n${lines(trailers)}\r\n`
        : `Content-Length: ${body.length}\r\n\r\n${body}`;
      const text = `${line}\r\n${lines(headers)}${rest}`;
      return { text, headers, body, trailers: trailers?.flat() ?? [] };
    });

export const sizes = fc.array(
  fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 3000 })),
  {
    minLength: 1,
  },
);
