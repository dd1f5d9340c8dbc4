import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { HttpError } from "../../engine/errors.ts";
import { type Grammar, Http1Parser, UNTIL_CLOSE } from "../../engine/http1/parser.ts";
import { requestGrammar } from "../../engine/http1/request.ts";
import { responseGrammar } from "../../engine/http1/response.ts";

const RUNS = { seed: 9112, numRuns: 300 };
const LIMITS = { maxHead: 8192, maxFields: 16 };

interface Message<Head> {
  head: Head;
  body: string;
  /** Set once the message has ended. */
  trailers?: string[];
}

/** Feeds the text in pieces of the given sizes, and pulls after every `every` pieces. */
function parse<Head>(grammar: Grammar<Head>, text: string, sizes = [Infinity], every = 1) {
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

const byte = fc.integer({ min: 0, max: 255 }).map((code) => String.fromCharCode(code));
const hazard = fc.constantFrom("\r\n", "\r", "\n", " ", "\t", ":", ";", ",", "0", "\0", "\r\n\r\n");
const data = fc.string({ unit: fc.oneof(byte, hazard), minLength: 1, maxLength: 40 });
const value = fc.oneof(
  fc.stringMatching(/^([!-~\x80-\xff]([ -~]{0,20}[!-~])?)?$/),
  // Long enough to cross the window that the parser decodes at a time.
  fc.integer({ min: 1900, max: 2100 }).map((size) => "v".repeat(size)),
);
const fields = fc.array(fc.tuple(fc.stringMatching(/^x-[a-z]{1,6}$/), value), { maxLength: 3 });
const lines = (list: string[][]) => list.map(([name, text]) => `${name}: ${text}\r\n`).join("");

/** A valid message as text, beside what it should be read as. */
const message = (start: fc.Arbitrary<string>) =>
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

const sizes = fc.array(
  fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 3000 })),
  {
    minLength: 1,
  },
);
const every = fc.integer({ min: 1, max: 4 });
const edits = fc.array(fc.tuple(fc.nat(), fc.nat(3), fc.oneof(byte, hazard, fc.constant(""))), {
  minLength: 1,
  maxLength: 4,
});

function properties<Head extends { headers: Record<string, string> }>(
  name: string,
  grammar: Grammar<Head>,
  start: fc.Arbitrary<string>,
) {
  const stream = fc.array(message(start), { minLength: 1, maxLength: 3 });

  Deno.test(`${name} are read as sent, however they are split`, () => {
    const property = fc.property(stream, sizes, every, (sent, sizes, every) => {
      const text = sent.map(({ text }) => text).join(""), result = parse(grammar, text);
      assert.deepEqual([result.error, result.idle], [undefined, true]);
      assert.equal(result.messages.length, sent.length);
      result.messages.forEach(({ head, body, trailers }, i) => {
        assert.deepEqual([body, trailers], [sent[i].body, sent[i].trailers]);
        for (const [name] of sent[i].headers) {
          const values = sent[i].headers.filter(([other]) => other === name);
          assert.equal(head.headers[name], values.map(([, text]) => text).join(", "));
        }
      });
      assert.deepEqual(parse(grammar, text, sizes, every), result);
    });
    fc.assert(property, RUNS);
  });

  Deno.test(`damaged ${name} give at worst an HttpError, however they are split`, () => {
    let refused = 0;
    const property = fc.property(stream, edits, sizes, every, (sent, edits, sizes, every) => {
      // Without their padding, most edits land on something that matters.
      let text = sent.map(({ text }) => text).join("").replace(/v{1900}/g, "");
      for (const [place, cut, put] of edits) {
        const at = place % text.length;
        text = text.slice(0, at) + put + text.slice(at + cut);
      }
      const result = parse(grammar, text);
      if (result.error) refused++;
      assert.deepEqual(parse(grammar, text, sizes, every), result);
      assert.deepEqual(parse(grammar, text, [1]), result);
    });
    fc.assert(property, RUNS);
    assert(refused > RUNS.numRuns / 4, `Only ${refused} were refused`);
  });
}

const requests = requestGrammar(100), responses = responseGrammar(() => "GET");
properties(
  "requests",
  requests,
  fc.stringMatching(/^(GET|POST|M-SEARCH) (http:\/\/b)?\/[a-z%?=/]{0,20}$/)
    .map((start) => `${start} HTTP/1.1\r\nHost: a`),
);
properties(
  "responses",
  responses,
  fc.stringMatching(/^HTTP\/1\.1 (200|404|599)( [A-Za-z ]{0,9})?$/),
);

Deno.test("1xx, 204, 304 and answers to HEAD end at their head", () => {
  for (const [method, status] of [["GET", 103], ["GET", 204], ["GET", 304], ["HEAD", 200]]) {
    const text = `HTTP/1.1 ${status} X\r\nContent-Length: 5\r\n\r\n`.repeat(2);
    const { messages, idle } = parse(responseGrammar(() => String(method)), text);
    assert.deepEqual([messages.map(({ body }) => body), idle], [["", ""], true]);
  }
});

Deno.test("a response without a length runs until the close", () => {
  const [{ head, body, trailers }] = parse(responses, "HTTP/1.1 200 OK\r\n\r\na\r\n\r\nb").messages;
  assert.deepEqual([head.length, head.keepAlive], [UNTIL_CLOSE, false]);
  assert.deepEqual([body, trailers], ["a\r\n\r\nb", undefined]);
});

Deno.test("the bytes behind a message can be taken back", () => {
  const parser = new Http1Parser(requests, LIMITS);
  parser.feed(Buffer.from("GET / HTTP/1.1\r\nHost: a\r\n\r\nother "));
  parser.feed(Buffer.from("protocol"));
  assert.deepEqual([parser.next()?.type, parser.next()?.type], ["head", "end"]);
  assert.equal(Buffer.from(parser.takeRest()).toString(), "other protocol");
});
