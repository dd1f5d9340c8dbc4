import assert from "node:assert/strict";
import * as fc from "fast-check";
import { HttpError } from "../../engine/core/errors.ts";
import { encodeSegments, parsePath, splitRaw } from "../../engine/core/request-path.ts";
import { parseRanges } from "../../engine/files/ranges.ts";
import { EXTRA } from "../../site/code/script.ts";
import { FileFault } from "../../site/errors/fault.ts";
import { readHead } from "../../site/kinds/cgi/head.ts";
import { translate } from "../../site/kinds/template/translate.ts";
import { sizes } from "../../tests/engine/http1/generators.ts";
import { damage, madeOf, split, type Target, target } from "./fuzz-inputs.ts";

const PATH = "/ / / . .. %2e %2E %2f %5c \\ %25 % %00 %ff %c0%ae %ef%bb%bf a ; ?".split(" ");

const paths = target("Paths", 30_000, madeOf(PATH), (rest) => {
  let path;
  try {
    path = parsePath(`/${rest}`);
  } catch (error) {
    if (!(error instanceof HttpError && error.status === 400)) throw error;
    assert.match(rest, /%(?![\da-f]{2})|%00|(?:\.|%2e){2}/i);
    return true;
  }
  for (const name of path.segments) assert.doesNotMatch(name, /^\.{0,2}$|\0/);
  assert.doesNotMatch(path.decoded, /\/\.\.?(?:\/|$)/);
  assert.deepEqual(parsePath(path.raw + path.query), path);
  assert.deepEqual(parsePath(encodeSegments(path.segments) || "/").segments, path.segments);
  const [mount, below] = splitRaw(path, 1);
  assert.equal(mount + below, path.raw);
  assert.deepEqual(parsePath(below || "/").segments, path.segments.slice(1));
  // The URL parser finds nothing left to resolve. It alone takes a backslash for a slash.
  const raw = path.raw.replaceAll("\\", "%5c");
  assert.equal(new URL(`http://a${raw}`).pathname, raw);
  return false;
});

const AsyncFunction = (async () => {}).constructor as FunctionConstructor;
const compile = (source: string) => new AsyncFunction(EXTRA, translate(source, "t.dyn"));
const CODE = [..."}}`\\${ux01\n\r\u2028'/*),a ", "${", "${", "${1", "//", "/*", "*/", "await "];
const part = fc.oneof(
  madeOf(["`", "$ ", "{", "}", "\n", "'", "//", "/*", "é", "\\2", "\\ux"], 4).map((t) => [t, t]),
  fc.constantFrom("'}'", "`${`}`}`", "{ a: '}' }.a", "/}/.source", "'}' // }\n", "await '}'")
    .map((expression) => [`\${${expression}}`, "[}]"]),
  fc.constantFrom(["\\${", "${"], ["\\\\", "\\"], ["\r\n", "\n"], ["\\u{41}", "A"]),
);

const templates = target(
  "Templates",
  15_000,
  fc.tuple(fc.array(part, { maxLength: 5 }), madeOf(CODE, 10)),
  async ([parts, noise]) => {
    const valid = parts.map(([written]) => written).join("");
    const shown = await compile(valid)((value: string) => `[${value}]`);
    assert.equal(shown, parts.map(([, expected]) => expected).join(""));
    try {
      // Compiled and never run.
      compile(valid + noise);
      return false;
    } catch (error) {
      if (!(error instanceof FileFault)) throw error;
      assert(noise.includes("${"));
      assert(error.line! <= (valid + noise).split(/\r\n?|[\n\u2028]/).length);
      return true;
    }
  },
);

const bound = fc.oneof(fc.nat(70).map(String), fc.constantFrom("", "007", "9".repeat(400)));
const rangeList = fc.array(fc.tuple(bound, bound), { minLength: 1, maxLength: 4 });

const ranges = target(
  "Ranges",
  15_000,
  fc.tuple(rangeList, fc.integer({ min: 1, max: 60 }), damage("-", "1e3", "0x1")),
  ([list, size, harm]) => {
    const header = `bytes=${list.map((pair) => pair.join("-")).join(", ")}`;
    const spans = parseRanges(header, size);
    const invalid = list.some(([a, b]) => a ? b && BigInt(b) < BigInt(a) : !b);
    assert.equal(spans === undefined, invalid);
    for (let at = 0; spans && at < size; at++) {
      const wanted = list.some(([a, b]) => a ? at >= +a && (!b || at <= +b) : at >= size - +b);
      assert.equal(spans.filter(({ start, end }) => start <= at && at < end).length, +wanted);
    }
    let total = 0;
    for (const { start, end } of parseRanges(harm(header), size) ?? []) {
      assert(Number.isInteger(start) && Number.isInteger(end));
      assert(start >= 0 && start < end && end <= size && (total += end - start) <= size);
    }
    return invalid;
  },
);

const CGI = ["A: b\n", "Status: 404 No\r\n", "HTTP/1.1 200 OK\n", "Content-Length: 4\n", "B:\n"];

async function cgiOutcome(text: string, sizes: number[]) {
  const pieces = split(text, sizes), read = () => Promise.resolve(pieces.shift() ?? null);
  try {
    const { rest, ...head } = await readHead(read, { maxHead: 80, maxFields: 4 });
    return { ...head, body: [rest, ...pieces].flatMap((piece) => [...piece]) };
  } catch (error) {
    if (!(error instanceof HttpError && error.status === 502)) throw error;
    return error.message;
  }
}

const cgi = target(
  "CGI heads",
  7500,
  fc.tuple(madeOf(CGI, 4), damage(...CGI), sizes),
  async ([lines, harm, sizes]) => {
    const text = harm(`${lines}\nbody`), head = await cgiOutcome(text, [Infinity]);
    for (const cuts of [sizes, [1]]) assert.deepEqual(await cgiOutcome(text, cuts), head);
    if (typeof head === "string") return true;
    const { fields, message, status = 200, body } = head;
    assert.doesNotMatch([...fields, message].join(), /[\0\r\n]/);
    assert(status >= 200 && status <= 999);
    assert.equal(String.fromCharCode(...body), text.replace(/^[^]*?\n\r?\n/, ""));
    return false;
  },
);

/** The parsers that read a value, a file or a program's output. */
export const TEXT_TARGETS: Target[] = [paths, templates, ranges, cgi];
