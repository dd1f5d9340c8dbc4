import assert from "node:assert/strict";
import * as fc from "fast-check";
import { HttpError } from "../../../engine/core/errors.ts";
import { parseRanges } from "../../../engine/files/ranges.ts";
import { Lru } from "../../../engine/util/lru.ts";
import { EXTRA } from "../../../site/code/script.ts";
import { FileFault } from "../../../site/errors/fault.ts";
import { encodeSegments, parsePath } from "../../../engine/core/request-path.ts";
import { translate } from "../../../site/kinds/template/translate.ts";

const RUNS = { seed: 20261220, numRuns: 1000 };
const madeOf = (...pieces: string[]) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 12 }).map((all) => all.join(""));

Deno.test("any segments survive encoding and parsing", () => {
  const segment = fc.string({ unit: "binary", minLength: 1 })
    .filter((name) => !/^\.\.?$|\0/.test(name));
  fc.assert(
    fc.property(fc.array(segment, { minLength: 1 }), (segments) => {
      const path = parsePath(`${encodeSegments(segments)}?a=/..`);
      assert.deepEqual([path.segments, path.query], [segments, "?a=/.."]);
    }),
    RUNS,
  );
});

Deno.test("a path is refused with 400, or resolves as a URL does", () => {
  const paths = madeOf("/", "/", ".", "..", "%2e", "%2E", "%2f", "%25", "%", "%00", "%ff", "a");
  fc.assert(
    fc.property(paths, (rest) => {
      let path;
      try {
        path = parsePath(`/${rest}`);
      } catch (error) {
        assert(error instanceof HttpError && error.status === 400);
        return assert.match(rest, /%(?![\da-f]{2})|%00|(?:\.|%2e){2}/i);
      }
      assert(path.segments.every((name) => !/^\.{0,2}$|\0/.test(name)));
      assert.deepEqual(parsePath(path.raw), path);
      const filled = (text: string) => text.replace(/\/(?=\/)/g, "/_");
      const target = filled(`/${rest}`);
      assert.equal(parsePath(target).raw, new URL(`http://a${target}`).pathname);
    }),
    RUNS,
  );
});

const compile = (source: string) => new Function(EXTRA, translate(source, "t.dyn"));

Deno.test("a template gives its text as written, and each value once", () => {
  const text = madeOf("`", "$ ", "{", "}", "\n", "'", '"', "//", "/*", "é", "\\2", "\\ux")
    .map((text) => [text, text]);
  const hole = fc.constantFrom("'}'", "`${`}`}`", "{ a: '}' }.a", "/}/.source", "'}' // }\n")
    .map((expression) => [`\${${expression}}`, "[}]"]);
  const escape = fc.constantFrom(["\\${", "${"], ["\\\\", "\\"], ["\r\n", "\n"]);
  fc.assert(
    fc.property(fc.array(fc.oneof(text, hole, escape)), (parts) => {
      const source = parts.map(([written]) => written).join("");
      const shown = compile(source)((value: string) => `[${value}]`);
      assert.equal(shown, parts.map(([, expected]) => expected).join(""));
      assert.equal(translate(source, "t.dyn").split("\n").length, source.split("\n").length);
    }),
    RUNS,
  );
});

Deno.test("any text becomes valid code, or a fault with a line", () => {
  const sources = madeOf(
    "${",
    "}",
    "`",
    "\\",
    "$",
    "{",
    "u",
    "x",
    "0",
    "1",
    "\n",
    "'",
    "/",
    "*",
    ")",
  );
  fc.assert(
    fc.property(sources, (source) => {
      try {
        compile(source);
      } catch (error) {
        assert(error instanceof FileFault, String(error));
        assert(source.includes("${") && error.line! <= source.split("\n").length);
      }
    }),
    { ...RUNS, numRuns: 5000 },
  );
});

Deno.test("ranges cover exactly the bytes asked for, each once", () => {
  const at = fc.nat(60);
  const range = fc.oneof(
    fc.tuple(at, at).map(([a, n]) => ({
      text: `${a}-${a + n}`,
      has: (i: number) => i >= a && i <= a + n,
    })),
    at.map((a) => ({ text: `${a}-`, has: (i: number) => i >= a })),
    at.map((n) => ({ text: `-${n}`, has: (i: number, size: number) => i >= size - n })),
  );
  const ranges = fc.array(range, { minLength: 1, maxLength: 5 });
  fc.assert(
    fc.property(ranges, fc.integer({ min: 1, max: 80 }), (ranges, size) => {
      const spans = parseRanges(`bytes=${ranges.map(({ text }) => text).join(", ")}`, size)!;
      assert(spans.every(({ start, end }) => start >= 0 && start < end && end <= size));
      for (let i = 0; i < size; i++) {
        const times = spans.filter(({ start, end }) => start <= i && i < end).length;
        assert.equal(times, ranges.some(({ has }) => has(i, size)) ? 1 : 0);
      }
    }),
    RUNS,
  );
});

Deno.test("a flood of ranges is ignored", () => {
  const many = Array.from({ length: 65 }, (_, i) => `${i * 2}-${i * 2}`);
  assert.equal(parseRanges(`bytes=${many}`, 1000), undefined);
});

Deno.test("an Lru keeps to its budget, and gives only the latest value", () => {
  const step = fc.tuple(fc.constantFrom("set", "set", "get", "delete"), fc.nat(9), fc.nat(30));
  fc.assert(
    fc.property(fc.array(step, { size: "medium" }), fc.nat(120), (steps, budget) => {
      const lru = new Lru<number, { cost: number }>(budget),
        all = new Map<number, { cost: number }>();
      const total = (values: Iterable<{ cost: number }>) =>
        [...values].reduce((n, v) => n + v.cost, 0);
      let overflowed = false;
      for (const [action, key, cost] of steps) {
        if (action === "set") lru.set(key, all.set(key, { cost }).get(key)!, cost);
        if (action === "delete") all.delete(key), lru.delete(key);
        overflowed ||= total(all.values()) > budget;
        if (action === "get" && !overflowed) assert.equal(lru.get(key), all.get(key));
        else if (action === "get") assert([undefined, all.get(key)].includes(lru.get(key)));
      }
      const held = [...all].filter(([key, value]) => lru.get(key) === value).map(([, value]) =>
        value
      );
      assert(total(held) <= budget || held.length === 1);
      const [action, key] = steps.at(-1) ?? [];
      if (action === "set") assert.equal(lru.get(key!), all.get(key!));
    }),
    RUNS,
  );
});

Deno.test("an Lru forgets what was not used first", () => {
  const lru = new Lru<number, number>(10);
  for (let key = 0; key < 100; key++) {
    lru.set(key, key);
    assert.equal(lru.get(0), 0);
  }
  assert.equal(lru.get(1), undefined);
});
