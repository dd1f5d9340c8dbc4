import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { byte, hazard } from "../../tests/engine/http1/generators.ts";

/** One parser under test. */
export interface Target {
  name: string;
  /** Inputs in a full run. A count and not a time, so that a seed repeats exactly. */
  runs: number;
  property(onRefusal: () => void): fc.Property<[unknown]>;
}

/** `check` throws on a wrong result, and tells whether the parser refused the input. */
export function target<Input>(
  name: string,
  runs: number,
  inputs: fc.Arbitrary<Input>,
  check: (input: Input) => boolean | Promise<boolean>,
): Target {
  const property = (onRefusal: () => void) =>
    fc.asyncProperty(inputs, async (input) => {
      if (await check(input)) onRefusal();
    });
  return { name, runs, property };
}

export const bytesOf = (text: string): Buffer => Buffer.from(text, "latin1");

/** Up to `most` of these pieces in a row. */
export function madeOf(pieces: string[], most = 16): fc.Arbitrary<string> {
  return fc.array(fc.constantFrom(...pieces), { maxLength: most, size: "max" })
    .map((all) => all.join(""));
}

/** Damages Latin-1 text: cuts, flips a bit, copies a stretch, or puts in a byte or a word. */
export function damage(...words: string[]): fc.Arbitrary<(text: string) => string> {
  const place = fc.noBias(fc.nat());
  const put = fc.oneof(byte, hazard, fc.constantFrom("", ...words));
  const edit = fc.tuple(fc.nat(3), place, place, fc.nat(3), put);
  return fc.array(edit, { minLength: 1, maxLength: 3 }).map((edits) => {
    const apply = (text: string): string =>
      edits.reduce((text, [kind, place, other, cut, put]) => {
        const at = place % (text.length || 1), from = other % (text.length || 1);
        if (kind === 0) [put, cut] = [String.fromCharCode(text.charCodeAt(at) ^ 1 << other % 8), 1];
        if (kind === 1) put = text.slice(from, from + other % 41);
        return text.slice(0, at) + put + text.slice(at + cut);
      }, text);
    return Object.assign(apply, { [fc.toStringMethod]: () => fc.stringify(edits) });
  });
}

/** The text cut at these sizes, over and over. */
export function split(text: string, sizes: number[]): Buffer[] {
  const pieces = [];
  for (let at = 0, i = 0; at < text.length;) {
    pieces.push(bytesOf(text.slice(at, at += sizes[i++ % sizes.length])));
  }
  return pieces;
}
