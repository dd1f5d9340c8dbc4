import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { type Grammar, Http1Parser, UNTIL_CLOSE } from "../../../engine/http1/codec/parser.ts";
import { requestGrammar } from "../../../engine/http1/codec/request.ts";
import { responseGrammar } from "../../../engine/http1/codec/response.ts";
import { byte, hazard, LIMITS, message, parse, sizes } from "./generators.ts";

const RUNS = { seed: 9112, numRuns: 300 };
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
