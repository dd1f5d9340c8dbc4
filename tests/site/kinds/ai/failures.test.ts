import assert from "node:assert/strict";
import { completion, events, failure, KEY, page, serveAi } from "./support.ts";

const FAILURES: Record<string, [() => Response, RegExp]> = {
  busy: [() => failure(429, "Slow down", { "retry-after": "600" }), /429 Slow down/],
  down: [() => failure(500, `Bad\n${KEY}`), /500 Bad \[key\]/],
  wrong: [() => failure(401, `Incorrect key ${KEY.slice(0, 12)}***`), /401, so check openai_key/],
  refused: [() => completion(null, "stop", "No."), /the model refused/],
  filtered: [() => completion("Some", "content_filter"), /the model refused/],
  empty: [() => completion(" \n"), /the reply is empty/],
  other: [() => new Response("<p>A web page"), /the reply holds no chat completion/],
};

Deno.test("a failure gives the last good page or 502, and then a pause", async () => {
  const files: Record<string, string> = {}, script: Parameters<typeof serveAi>[1] = {};
  for (const [name, [fail]] of Object.entries(FAILURES)) {
    files[`${name}.ai.json`] = page(name);
    files[`${name}-later.ai.json`] = page(`${name}-later`, { cycle: 0 });
    script[name] = fail;
    script[`${name}-later`] = (count) => count === 1 ? completion("good") : fail();
  }
  await using site = await serveAi(files, script);
  for (const [name, [, cause]] of Object.entries(FAILURES)) {
    assert.deepEqual(await site.texts(`/${name}-later`, 2), ["good", "good"]);
    const { status, text } = await site.request(`/${name}`);
    assert.deepEqual([status, text.includes(KEY)], [502, false]);
    await site.logged(new RegExp(`${name}.ai.json: the generation failed: ${cause.source}`));
  }
  const { status, headers } = await site.request("/busy");
  assert.deepEqual([status, Number(headers["retry-after"]) > 300], [502, true]);
  await site.expect({ "/busy-later": "good" });
  assert.deepEqual([site.sent("busy").length, site.sent("busy-later").length], [1, 2]);
  assert.ok(!site.output().includes(KEY.slice(0, 12)));
  site.save({ "busy.ai.json": page("mended") });
  await site.becomes("/busy", "mended 1");
});

Deno.test("a provider that stalls gives 502 before the handler's own deadline", async () => {
  await using site = await serveAi(
    { "whole.ai.json": page("a"), "stream.ai.json": page("a", { stream: true }) },
    { a: () => events().response },
    { args: [`--openai_key=${KEY}`, "--handlerTimeout=3000"] },
  );
  await Promise.all([site.expect({ "/whole": 502 }), site.expect({ "/stream": 502 })]);
  await site.logged(/whole.ai.json: the generation failed: no answer in 2250 ms/);
  await site.logged(/stream.ai.json: the generation failed: no answer in 2250 ms/);
});

Deno.test("a missing key and faults in a file are named, and call nobody", async () => {
  const faults = {
    '"type" must be "openai" or "ollama"': page("a", { type: "other" }),
    '"cycle" must be a whole number': page("a", { cycle: -1 }),
    '"maxPerHour" must be a whole number of 1': page("a", { maxPerHour: 0 }),
    '"messages" is an empty list': page("a", {}, { messages: [] }),
    'the field "model" is missing': page("a", {}, { model: null }),
    "is not a regular expression": page("a", { replace: { "(": "" } }),
  };
  const files = Object.values(faults).map((text, i) => [`f${i}.ai.json`, text]);
  await using site = await serveAi(
    {
      ...Object.fromEntries(files),
      "a.ai.json": page("a"),
      "b.ai.json": page("b", { type: "ollama" }),
      "c.dyn": "${imports.openAI.baseURL}",
    },
    {},
    { args: [], env: { OPENAI_API_KEY: "" } },
  );
  await site.expect({ "/a": 503, "/b": "b 1", "/c": 500 });
  await site.logged(/a.ai.json: .* needs the setting openai_key/);
  await site.logged(/imports.openAI needs the setting openai_key/);
  for (const [i, cause] of Object.keys(faults).entries()) {
    await site.expect({ [`/f${i}`]: 500 });
    await site.logged(new RegExp(`f${i}.ai.json:1: .*${cause}`));
  }
  assert.equal(site.sent("a").length, 0);
});
