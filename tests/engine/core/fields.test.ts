import assert from "node:assert/strict";
import * as fc from "fast-check";
import { membersOf, parseParameter, splitField } from "../../../engine/core/fields.ts";

const RUNS = { seed: 20261220, numRuns: 1000 };
const madeOf = (pieces: string, minLength = 0) =>
  fc.string({ unit: fc.constantFrom(...pieces), minLength, maxLength: 10 });
const awkward = madeOf('a,;="\\ \t');
const token = madeOf("abz-.1", 1);
const blanks = fc.constantFrom("", " ", "\t ");

/** A parameter as it is written, with the name and value that it stands for. */
const parameter = fc.oneof(
  token.map((name) => ({ text: name, pair: [name, undefined] })),
  fc.tuple(token, token).map((pair) => ({ text: pair.join("="), pair })),
  fc.tuple(token, awkward).map((pair) => ({
    text: `${pair[0]}="${pair[1].replace(/["\\]/g, "\\$&")}"`,
    pair,
  })),
);
const list = fc.tuple(fc.array(fc.array(parameter, { minLength: 1 })), blanks)
  .map(([members, blank]) => ({
    text: members.map((member) => member.map(({ text }) => text).join(`${blank};${blank}`))
      .join(`${blank},${blank}`),
    members: members.map((member) => member.map(({ pair }) => pair)),
  }));
const read = (text: string) =>
  membersOf(text).map((member) => splitField(member, ";").map(parseParameter));

Deno.test("a list is read as it was written, whatever its quoted strings hold", () => {
  fc.assert(fc.property(list, ({ text, members }) => assert.deepEqual(read(text), members)), RUNS);
});

Deno.test("nothing that comes before them changes the members that a proxy has added", () => {
  const holds = fc.property(awkward, list, (before, { text, members }) => {
    const all = read(`${before}, ${text}`);
    assert.deepEqual(all.slice(all.length - members.length), members);
  });
  fc.assert(holds, RUNS);
});

Deno.test("splitting any text loses nothing but blanks", () => {
  const bare = (text: string) => text.replace(/[ \t]/g, "");
  const holds = fc.property(awkward, (text) => {
    assert.equal(bare(splitField(text, ",").join()), bare(text));
  });
  fc.assert(holds, RUNS);
});

Deno.test("entity tags, which have no escapes, are members too", () => {
  assert.deepEqual(membersOf('"a,b", W/"c\\", "d"'), ['"a,b"', 'W/"c\\"', '"d"']);
});
