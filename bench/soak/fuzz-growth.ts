import { cpuUsage } from "node:process";
import { parsePath } from "../../engine/core/request-path.ts";
import { parseRanges } from "../../engine/files/ranges.ts";
import { Http1Parser } from "../../engine/http1/codec/parser.ts";
import { requestGrammar } from "../../engine/http1/codec/request.ts";
import { HpackDecoder } from "../../engine/http2/codec/hpack/decoder.ts";
import { LineParser } from "../../engine/lines/parser.ts";
import { FrameDecoder } from "../../engine/websocket/codec/decoder.ts";
import { readHead } from "../../site/kinds/cgi/head.ts";
import { translate } from "../../site/kinds/template/translate.ts";
import { assertSplitsAgree } from "../../tests/engine/http2/generators.ts";
import * as h2 from "../../tests/support/raw-http2.ts";
import { bytesOf, split } from "./fuzz-inputs.ts";

/** Ten times the input costs 10 times as much when linear, and 100 times when quadratic. */
const MOST_GROWTH = 40;
const ROOMY = { maxHead: 1e7, maxFields: 1e6, maxMessage: 1e7, maxFragments: 1e6 };

/** Whether `work` costs too much more at `size` than at a tenth of it, three times in a row. */
export async function growsTooFast(
  work: (size: number) => unknown,
  size: number,
): Promise<boolean> {
  const cost = async (size: number, times: number): Promise<number> => {
    const before = cpuUsage();
    for (let i = 0; i < times; i++) await work(size);
    const { user, system } = cpuUsage(before);
    return (user + system) / times;
  };
  for (let attempt = 0; attempt < 3; attempt++) {
    const small = await cost(size / 10, 10), large = await cost(size, 1);
    if (large <= small * MOST_GROWTH) return false;
  }
  return true;
}

function drip(parser: { feed(bytes: Uint8Array): void; next(): unknown }, text: string): void {
  for (const piece of split(text, [3])) for (parser.feed(piece); parser.next(););
}

const request = (rest: string): void =>
  drip(new Http1Parser(requestGrammar(100), ROOMY), `POST / HTTP/1.1\r\nHost: a\r\n${rest}\r\n`);

const SHAPES: Record<string, (n: number) => unknown> = {
  "one long header": (n) => request(`a: b${" ".repeat(n)}c\r\n`),
  "a repeated header": (n) => request("cookie: b\r\n".repeat(n)),
  "a repeated length": (n) => request(`content-length: ${"0,".repeat(n)}0\r\n`),
  "small chunks": (n) => request(`transfer-encoding: chunked\r\n\r\n${"1\r\na\r\n".repeat(n)}0`),
  "one long HTTP/2 header": (n) => assertSplitsAgree(h2.request(1, { a: "b".repeat(n * 4) }), []),
  "HPACK evictions": (n) => new HpackDecoder().decode(bytesOf("\x41\x01a".repeat(n)), Infinity),
  "WebSocket fragments": (n) =>
    drip(
      new FrameDecoder({ role: "client", compression: false, ...ROOMY }),
      `\x01\x00${"\x00\x02\xc3\xa9".repeat(n)}\x80\x00`,
    ),
  "template holes": (n) => translate("a ${b}".repeat(n / 2), "t.dyn"),
  "template escapes": (n) => translate("\\u{000`".repeat(n), "t.dyn"),
  "dot segments": (n) => parsePath("/%61".repeat(n) + "/..".repeat(n)),
  "ranges": (n) => parseRanges(`bytes=${Array.from({ length: n }, (_, i) => `${n - i}-`)}`, n),
  "telnet erasing": (n) => [...new LineParser(n).feed(bytesOf("a".repeat(n) + "\b".repeat(n)))],
  "a long CGI line": (n) => {
    const pieces = split(`a: ${"b\t".repeat(n)}\n\n`, [3]).values();
    return readHead(() => Promise.resolve(pieces.next().value ?? null), ROOMY);
  },
};

/** Gives each parser long, repetitive input. */
export async function checkGrowth(): Promise<string> {
  for (const [name, work] of Object.entries(SHAPES)) {
    if (await growsTooFast(work, 10_000)) throw new Error(`Parsing ${name} is slower than linear`);
  }
  return `${Object.keys(SHAPES).length} long, repetitive inputs parse in linear time.`;
}
