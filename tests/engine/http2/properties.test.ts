import assert from "node:assert/strict";
import * as fc from "fast-check";
import { HttpError } from "../../../engine/mod.ts";
import { echo, start } from "../support.ts";
import * as h2 from "../../support/raw-http2.ts";
import { assertSplitsAgree, conversation, mutated } from "./generators.ts";
import { POST } from "./support.ts";

const SEEDED = { seed: 9113, numRuns: 300 };

Deno.test("valid frames give their requests, however they are split", () => {
  fc.assert(
    fc.property(conversation, fc.array(fc.nat()), ({ plans, text }, cuts) => {
      const events = assertSplitsAgree(text, cuts);
      const told = (kind: string) => events.filter(([k]) => k === kind).map((e) => e.at(-1));
      assert.deepEqual(told("error"), []);
      assert.deepEqual(told("request"), plans.map(({ value }) => ({ host: "a", "x-a": value })));
      assert.equal(told("data").join(""), plans.flatMap(({ body }) => body).join(""));
    }),
    { ...SEEDED, numRuns: 100 },
  );
});

Deno.test("mutated frames give at most a protocol error, the same for any split", () => {
  let failed = 0;
  fc.assert(
    fc.property(mutated, fc.array(fc.nat()), (text, cuts) => {
      if (assertSplitsAgree(text, cuts).some(([kind]) => kind === "error")) failed++;
    }),
    SEEDED,
  );
  assert(failed > SEEDED.numRuns / 3, `Only ${failed} inputs were refused`);
});

Deno.test("a server blames mutated frames on their client, and goes on", async () => {
  await using server = await start(echo);
  await fc.assert(
    fc.asyncProperty(mutated, async (text) => {
      using client = await h2.RawHttp2.connect(server.port);
      await client.send(text);
      client.raw.halfClose();
      assert.notEqual(await client.ending(), "INTERNAL_ERROR");
      for (const error of server.errors.splice(0)) {
        assert(error instanceof HttpError && error.status < 500, String(error));
      }
    }),
    { ...SEEDED, numRuns: 150 },
  );
  using client = await h2.RawHttp2.connect(server.port);
  client.send(h2.request(1, POST, false), h2.data(1, "alive", true));
  assert.equal((await client.response(1)).body, "alive");
});
