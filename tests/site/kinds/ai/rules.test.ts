import assert from "node:assert/strict";
import * as fc from "fast-check";
import type { PageState } from "../../../../site/kinds/ai/states.ts";
import { begin, fail, succeed, use } from "../../../../site/kinds/ai/rules.ts";

const HOUR = 3_600_000, page = { text: "good", fields: [] }, rules = { version: "1", cycle: 0 };

Deno.test("the pause doubles up to five minutes, ends by itself, and resets on success", () => {
  let state: PageState | undefined;
  for (const seconds of [5, 10, 20, 40, 80, 160, 300, 300]) {
    state = fail(state, rules, 0).state;
    const until = seconds * 1000;
    assert.deepEqual(use(state, rules, until - 1).result, { barred: "pause", until });
    assert.equal(use(state, rules, until).result, undefined);
  }
  state = succeed(state, rules, page, 1).state;
  assert.equal(fail(state, rules, 0).state?.pause?.until, 5000);
  assert.equal(fail(state, rules, 0, 9 * HOUR).state?.pause?.until, HOUR);
});

Deno.test("a generation that an edit has overtaken changes nothing", () => {
  const { state } = begin(undefined, { version: "2" }, 0);
  assert.equal(succeed(state, rules, page, 1).state, undefined);
  assert.equal(fail(state, rules, 0).state, undefined);
});

Deno.test("a generation begins exactly when the last hour has room, through edits and JSON", () => {
  const steps = fc.array(fc.tuple(fc.nat(HOUR / 2), fc.constantFrom("1", "2")), { minLength: 20 });
  const property = fc.property(fc.integer({ min: 1, max: 4 }), steps, (maxPerHour, steps) => {
    let state: PageState | undefined, now = 0;
    const begun: number[] = [];
    for (const [wait, version] of steps) {
      now += wait;
      const change = begin(state, { version, maxPerHour }, now);
      const room = begun.filter((time) => now - time < HOUR).length < maxPerHour;
      assert.equal(change.result === undefined, room);
      if (room) begun.push(now);
      if (change.state) state = JSON.parse(JSON.stringify(change.state));
    }
  });
  fc.assert(property, { seed: 1 });
});
