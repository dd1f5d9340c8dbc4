import assert from "node:assert/strict";
import { until } from "../../../support/wait.ts";
import { completion, events, KEY, page, serveAi } from "./support.ts";

Deno.test("a page lasts for its cycle, its hourly count, or until its file changes", async () => {
  await using site = await serveAi({
    "kept.ai.json": page("kept"),
    "each.ai.json": page("each", { cycle: 0 }),
    "pair.ai.json": page("pair", { cycle: 1 }),
    "few.ai.json": page("few", { cycle: 0, maxPerHour: 2 }),
    "folder/index.ai.json": page("index"),
    "errors/404.ai.json": page("lost"),
  });
  for (const [method, status] of [["HEAD", 200], ["OPTIONS", 204]] as const) {
    assert.equal((await site.request("/pair", { method })).status, status);
  }
  assert.equal(site.sent("pair").length, 0);
  await site.expect({ "/pair": "pair 1", "/folder/": "index 1", "/kept.ai.json": "kept 1" });
  assert.equal((await site.request("/pair", { method: "HEAD" })).headers["content-length"], "6");
  assert.deepEqual(await site.texts("/pair", 4), ["pair 1", "pair 2", "pair 2", "pair 3"]);
  assert.deepEqual(await site.texts("/each", 2), ["each 1", "each 2"]);
  assert.deepEqual(await site.texts("/few", 3), ["few 1", "few 2", "few 2"]);
  assert.deepEqual(await site.texts("/kept", 2), ["kept 1", "kept 1"]);
  site.save({ "kept.ai.json": page("edited") });
  await site.becomes("/kept", "edited 1");
  const { status, text } = await site.request("/nowhere");
  assert.deepEqual([status, text], [404, "lost 1"]);
});

Deno.test("requests follow the file and the settings, not the package's variables", async () => {
  const replace = { "<.*>": "é", "é": "[$&]" };
  const env = { OPENAI_CUSTOM_HEADERS: "x-extra: 1", OPENAI_ORG_ID: "org" };
  await using site = await serveAi(
    {
      "a.ai.json": page("<\n>", { replace, stream: true, headers: { "X-A": [1, 2] } }, { seed: 7 }),
      "b.ai.json": page("b", { type: "ollama" }, { options: { num_predict: 9, num_ctx: 1 } }),
    },
    {},
    { env, permissions: ["-A"] },
  );
  const { text, headers } = await site.request("/a");
  assert.deepEqual([text, headers["x-a"]], ["[é] 1", "1, 2"]);
  assert.match(headers["content-type"]!, /^text\/html; charset=utf-8$/i);
  await site.expect({ "/b": "b 1" });
  const [a] = site.sent("<\n>"), [b] = site.sent("b");
  assert.deepEqual(a.body, JSON.parse(page("<\n>", {}, { seed: 7 })).opt);
  assert.deepEqual(b.body, JSON.parse(page("b", {}, { max_tokens: 9 })).opt);
  for (const [call, key] of [[a, KEY], [b, "ollama"]] as const) {
    const names = ["authorization", "x-extra", "openai-organization"];
    assert.deepEqual(names.map((name) => call.headers.get(name)), [`Bearer ${key}`, null, null]);
    assert.equal(call.path, "/v1/chat/completions");
  }
  await site.logged(/"stream" has no effect[^]*"num_ctx" is ignored/);
});

Deno.test("visitors share a generation, which outlives the one who began it", async () => {
  const reply = Promise.withResolvers<Response>();
  await using site = await serveAi(
    { "a.ai.json": page("a", { maxPerHour: 1 }), "b.txt": "b" },
    { a: () => reply.promise },
  );
  const leave = new AbortController(), first = fetch(`${site.url}/a`, { signal: leave.signal });
  await until(() => site.sent("a").length);
  const others = Array.from({ length: 20 }, () => site.request("/a"));
  leave.abort();
  await assert.rejects(first, { name: "AbortError" });
  await site.expect({ "/b.txt": "b" });
  reply.resolve(completion("shared"));
  for (const { text } of await Promise.all(others)) assert.equal(text, "shared");
  assert.equal(site.sent("a").length, 1);
});

Deno.test("a stream reaches early and late visitors, and is kept only when whole", async () => {
  const good = events(), bad = events();
  await using site = await serveAi(
    { "a.ai.json": page("a", { stream: true, cycle: 2 }) },
    { a: (count) => (count === 1 ? good : bad).response },
  );
  const open = async () =>
    (await fetch(`${site.url}/a`)).body!.pipeThrough(new TextDecoderStream()).values();
  good.write("one ");
  const early = await open();
  assert.equal((await early.next()).value, "one ");
  const late = await open();
  good.write("\ud83d");
  good.write("\ude00");
  good.finish();
  assert.equal((await Array.fromAsync(early)).join(""), "😀");
  assert.equal((await Array.fromAsync(late)).join(""), "one 😀");
  await site.expect({ "/a": "one 😀" });

  bad.write("half");
  const cut = await open();
  bad.breakOff();
  await assert.rejects(Array.fromAsync(cut));
  await site.logged(/the reply broke off/);
  await site.expect({ "/a": "one 😀" });
  assert.equal(site.sent("a").length, 2);
});
