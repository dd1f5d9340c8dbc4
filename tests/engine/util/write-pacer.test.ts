import assert from "node:assert/strict";
import { setImmediate } from "node:timers";
import { nextTurn } from "../../../engine/util/time.ts";
import { TURN_BYTES, WritePacer } from "../../../engine/util/write-pacer.ts";

for (const spent of [0, TURN_BYTES]) {
  Deno.test(`writers to a congested stream wait for the release, ${spent} bytes spent`, async () => {
    const pacer = new WritePacer();
    let resumed = 0;
    pacer.spend(spent);
    const writers = [pacer.ready(true), pacer.ready(true)].map((one) => one.then(() => resumed++));
    await nextTurn().then(nextTurn);
    assert.equal(resumed, 0);
    pacer.release();
    await Promise.all(writers);
  });
}

Deno.test("a loop yields to the event loop even when every drain comes at once", async () => {
  const pacer = new WritePacer();
  let turned = false;
  setImmediate(() => turned = true);
  for (let i = 0; i < 4; i++) {
    pacer.spend(TURN_BYTES / 4);
    queueMicrotask(() => pacer.release());
    await pacer.ready(true);
  }
  assert(turned);
});
