import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { ConnectionError } from "../../../engine/http2/codec/errors.ts";
import { readRequest } from "../../../engine/http2/codec/request.ts";
import { ServerSession } from "../../../engine/http2/codec/server-session.ts";
import { DEFAULT_LIMITS } from "../../../engine/core/limits.ts";
import * as h2 from "../../support/raw-http2.ts";

/** All that a session tells and sends when it is fed these pieces. */
function run(pieces: string[]) {
  const events: unknown[] = [];
  const output = { write: (piece: unknown) => events.push(["sent", piece]), flushSoon() {} };
  const session = new ServerSession(DEFAULT_LIMITS, output, {
    onRequest(stream, fields) {
      events.push(["request", stream.id, readRequest(fields, DEFAULT_LIMITS).headers]);
      stream.consumer = {
        onData: (bytes) => events.push(["data", stream.id, Buffer.from(bytes).toString("latin1")]),
        onEnd: (trailers) => events.push(["end", stream.id, trailers]),
        onSent() {},
        onClose: () => events.push(["close", stream.id]),
      };
    },
    onStreamError: (error) => events.push(["error", error.message]),
    onIdle() {},
  });
  try {
    for (const piece of pieces) session.receive(Buffer.from(piece, "latin1"));
  } catch (error) {
    if (!(error instanceof ConnectionError)) throw error;
    events.push(["error", error.message]);
  }
  return events as [string, ...unknown[]][];
}

const word = fc.stringMatching(/^[a-z0-9]{1,30}$/);
const plan = fc.record({
  value: word,
  cut: fc.nat(40),
  body: fc.array(fc.string({ minLength: 1 }), { maxLength: 3 }),
  padding: fc.nat(9),
  ending: fc.constantFrom("data", "trailers", "cancel"),
});

/** Valid frames, with requests that use CONTINUATION, padding, Huffman and the table. */
export const conversation = fc.array(plan, { minLength: 1, maxLength: 4 }).map((plans) => ({
  plans,
  text: plans.map(({ value, cut, body, padding, ending }, i) => {
    const id = 2 * i + 1, authority = i === 0 ? "\x41\x81\x1f" : "\xbe";
    const block = `\x83\x86\x84${authority}${h2.block({ "x-a": value })}`;
    const padded = (text: string) => h2.uint(padding, 1) + text + "\0".repeat(padding);
    return [
      h2.frame(h2.HEADERS, h2.PADDED, id, padded(block.slice(0, cut))),
      h2.frame(h2.CONTINUATION, h2.END_HEADERS, id, block.slice(cut)),
      h2.widen(id, 1 + cut),
      ...body.map((text) => h2.frame(h2.DATA, h2.PADDED, id, padded(text))),
      h2.frame(h2.PING, 0, 0, "12345678"),
      h2.settings({ [h2.INITIAL_WINDOW_SIZE]: 1000 + cut }),
      ending === "cancel" ? h2.cancel(id) : "",
      ending === "data" ? h2.data(id, "", true) : "",
      ending === "trailers" ? h2.headerFrames(id, h2.block({ "x-b": value })) : "",
    ].join("");
  }).join(""),
}));

const change = fc.tuple(fc.nat(), fc.nat(1), fc.uint8Array({ maxLength: 1 }));
export const mutated = fc.tuple(conversation, fc.array(change, { minLength: 1, maxLength: 4 })).map(
  (
    [{ text }, changes],
  ) =>
    changes.reduce((text, [place, removed, added]) => {
      const at = place % text.length;
      return text.slice(0, at) + String.fromCharCode(...added) + text.slice(at + removed);
    }, text),
);

export function assertSplitsAgree(frames: string, cuts: number[]) {
  const text = h2.PREFACE + h2.settings() + frames, whole = run([text]);
  const ends = [0, ...cuts.map((cut) => cut % text.length).sort((a, b) => a - b)];
  assert.deepEqual(run(ends.map((from, i) => text.slice(from, ends[i + 1]))), whole);
  assert.deepEqual(run([...text]), whole);
  return whole;
}
