import assert from "node:assert/strict";
import * as fc from "fast-check";
import { FileFault } from "../../../site/errors/fault.ts";
import { DEFAULT_DATA_LIMITS, parseJson } from "../../../site/data/json.ts";

const parse = (text: string, limits = DEFAULT_DATA_LIMITS) => parseJson(text, "f", limits);

Deno.test("plain JSON reads as JSON.parse reads it", () => {
  fc.assert(
    fc.property(fc.json({ stringUnit: "binary" }), (text) => {
      assert.deepEqual(parse(text).value, JSON.parse(text));
    }),
    { seed: 1, numRuns: 300 },
  );
});

Deno.test("scrambled JSON gives the right value or a fault with a line", () => {
  const pieces = fc.constantFrom(..."{}[],:\n\\", '"a"', '"b"', '"', "1", "-", "null", "e");
  fc.assert(
    fc.property(fc.string({ unit: pieces }), (text) => {
      let value;
      try {
        value = parse(text).value;
      } catch (error) {
        assert.ok(error instanceof FileFault);
        assert.match(error.message, /^f:\d+: .+$/);
        return;
      }
      const strict = text.replace(/("(?:\\.|[^"])*")|,(?=\s*[\]}])/g, "$1");
      assert.deepEqual(value, JSON.parse(strict));
    }),
    { seed: 2, numRuns: 3000 },
  );
});

Deno.test("comments and trailing commas are accepted", () => {
  assert.deepEqual(parse('// a\n{"a": [1, /* b */ 2,], "b": "//",}').value, { a: [1, 2], b: "//" });
});

Deno.test("syntax faults name line and cause", () => {
  const cases: [string, RegExp][] = [
    ['{\r\n"a": 1\r\n"b": 2}', /^f:3: a comma is missing/],
    ['{\n"a": 1,\n"\\u0061": 2}', /^f:3: "a" is given twice, first on line 2/],
    ["{\n“a”: 1}", /^f:2: .*straight double quotes/],
    ['{"a":\u00a01}', /^f:1: only plain spaces.*\\xa0/],
    ['{"a": ".\\main"}', /write a backslash as \\\\/],
    ['{"a": 1', /closing } is missing \(at the end of the file\)/],
    ["{}\n{}", /^f:2: there is more/],
    ["// nothing\n", /the file is empty/],
  ];
  for (const [text, message] of cases) assert.throws(() => parse(text), { message });
});

Deno.test("nesting stops at the limit and never overflows the stack", () => {
  const nested = (depth: number) => "[".repeat(depth) + "]".repeat(depth);
  assert.equal(parse(nested(64)).type, "array");
  assert.throws(() => parse(nested(65)), /limit of 64/);
  for (const unit of ["[", '{"a":', "[}"]) {
    const limits = { ...DEFAULT_DATA_LIMITS, maxNesting: Infinity };
    assert.throws(() => parse(unit.repeat(100_000), limits), FileFault);
  }
});

Deno.test("__proto__ is a field like any other", () => {
  const node = parse('{"__proto__": {"admin": true}}');
  assert.deepEqual(Object.keys(node.value!), ["__proto__"]);
  assert.equal(Object.getPrototypeOf(node.value), Object.prototype);
  assert.equal(node.field("constructor"), undefined);
});

Deno.test("readers give the value, or say what it must be", () => {
  const node = parse('{\n"n": 5,\n"list": [\n"a", 2],\n"none": null}');
  assert.equal(node.required("n").integer(1, 5), 5);
  assert.equal(node.field("none"), undefined);
  assert.equal(node.required("n").oneOrMany().length, 1);
  const cases: [() => unknown, string][] = [
    [() => node.required("n").integer(1, 4), 'f:2: "n" must be a whole number from 1 to 4, not 5'],
    [() => node.required("list").items()[1].string(), 'f:4: "list" must be a string, not 2'],
    [() => node.required("list").boolean(), 'f:3: "list" must be true or false, not an array'],
    [() => node.required("url"), 'f:1: the field "url" is missing'],
  ];
  for (const [read, message] of cases) assert.throws(read, { message });
  assert.deepEqual(node.unknownFields(["n", "lists"]), [
    'f:3: unknown field "list"; did you mean "lists"?',
    'f:5: unknown field "none"',
  ]);
});

Deno.test("header maps hold only what can be sent", () => {
  assert.deepEqual(parse('{"A": ["1", " 2 "], "B": 3}').headers(), [
    ["A", "1"],
    ["A", "2"],
    ["B", "3"],
  ]);
  for (const headers of [{ "a b": "" }, { "": "" }, { a: "1\r\nb: 2" }, { a: "€" }, { a: {} }]) {
    assert.throws(() => parse(JSON.stringify(headers)).headers(), FileFault);
  }
});
