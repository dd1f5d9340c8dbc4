import assert from "node:assert/strict";
import { completion, events, KEY, page, serveAi } from "./support.ts";

const half = (choice: object, more: object = {}) => () =>
  Response.json({ choices: [{ index: 0, message: { content: "Half" }, ...choice }], ...more });

const BAD_ENDS: Record<string, [() => Response, RegExp]> = {
  error: [() => completion("Half", "error"), /finish_reason "error"/],
  unknown: [() => completion("Half", "insufficient_system_resource"), /"insufficient_system/],
  tool: [() => completion("Half", "tool_calls"), /"tool_calls"/],
  none: [half({ finish_reason: null }), /no finish_reason/],
  choice: [
    half({ finish_reason: "error", error: { code: 502, message: `Lost ${KEY.slice(0, 14)}…` } }),
    /Lost \[key\]/,
  ],
  beside: [half({ finish_reason: "stop" }, { error: "Out of memory" }), /Out of memory/],
  alone: [
    () => Response.json({ error: { message: `No credit on ${KEY}` } }),
    /No credit on \[key\]/,
  ],
};

Deno.test("a provider's replies and Ollama's fields", async (t) => {
  const stream = events(), schema = { type: "object" };
  const bad = Object.entries(BAD_ENDS), ollama = { type: "ollama" };
  await using site = await serveAi({
    ...Object.fromEntries(bad.map(([name]) => [`${name}.ai.json`, page(name)])),
    "eos.ai.json": page("eos"),
    "stream.ai.json": page("stream", { stream: true }),
    "json.ai.json": page("json", ollama, { format: "json", think: false, keep_alive: "1h" }),
    "schema.ai.json": page("schema", ollama, { format: schema, think: "low", raw: true }),
  }, {
    ...Object.fromEntries(bad.map(([name, [reply]]) => [name, reply])),
    eos: () => completion("Whole", "eos"),
    stream: () => stream.response,
  });

  await t.step("only a known good end counts", async () => {
    for (const [name, [, cause]] of bad) {
      await site.expect({ [`/${name}`]: 502 });
      await site.logged(new RegExp(`${name}.ai.json: the generation failed: .*${cause.source}`));
    }
    await site.expect({ "/eos": "Whole" });
    assert.ok(!site.output().includes(KEY.slice(0, 10)));
  });

  await t.step("a stream that ends badly is cut, and not kept", async () => {
    stream.write("Half");
    const response = await fetch(`${site.url}/stream`);
    stream.finish("error");
    await assert.rejects(response.text());
    await site.expect({ "/stream": 502 });
  });

  await t.step("Ollama's own fields are translated, or get a warning", async () => {
    await site.expect({ "/json": "json 1", "/schema": "schema 1" });
    assert.partialDeepStrictEqual(site.sent("json")[0].body, {
      response_format: { type: "json_object" },
      reasoning_effort: "none",
    });
    assert.partialDeepStrictEqual(site.sent("schema")[0].body, {
      response_format: { type: "json_schema", json_schema: { schema } },
      reasoning_effort: "low",
    });
    await site.logged(/"keep_alive" is ignored[^]*"raw" is ignored/);
  });
});
