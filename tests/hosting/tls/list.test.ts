import assert from "node:assert/strict";
import * as fc from "fast-check";
import { parseList } from "../../../hosting/tls/list.ts";

function parse(text: string) {
  const { entries, faults } = parseList(text, "certs", "/r");
  return [...entries.map(({ name, cert, key }) => `${name} ${cert} ${key}`), ...faults.map(String)];
}

Deno.test("lines are read as people write them", () => {
  for (
    const text of [
      "a.test:tls/c.pem:/k/my key.pem",
      "# comment\r\n\r\n  A.test. : tls\\c.pem :\t/k/my key.pem  # old: x\r\n",
      `\ra.test:"./tls/c.pem":'/k/my key.pem'\r`,
    ]
  ) assert.deepEqual(parse(text), ["a.test /r/tls/c.pem /k/my key.pem"]);
  assert.deepEqual(parse("*.bücher.test:c:/k"), ["*.xn--bcher-kva.test /r/c /k"]);
});

Deno.test("a bad line is named, and a drive letter stays with its path", () => {
  const cases: [string, RegExp][] = [
    ["a.test:c.pem", /expected domain:cert/],
    ["a.test::k.pem", /expected domain:cert/],
    ["a.test:443:c.pem:k.pem", /expected domain:cert/],
    ["a.*.test:c:k", /"a.\*.test" is not a name/],
    [":c:k", /"" is not a name/],
    ["a.test:C:/tls/c.pem:D:\\k.pem", /"C:\/tls\/c.pem" has a drive letter/],
    ["a.test:c.pem:d:/k.pem", /"d:\/k.pem" has a drive letter/],
  ];
  for (const [line, message] of cases) {
    assert.match(parse(`\n${line}`).join(), new RegExp(`^FileFault: certs:2: ${message.source}`));
  }
});

Deno.test("every line that is no comment gives one claim or one fault", () => {
  const line = fc.string({ unit: fc.constantFrom(..."ac.*:::/\\\"' #") });
  fc.assert(
    fc.property(line, (text) => parse(text).length === (/^\s*(#|$)/.test(text) ? 0 : 1)),
    { seed: 1, numRuns: 2000 },
  );
});
