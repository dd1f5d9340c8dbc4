import assert from "node:assert/strict";
import { completion, KEY, page, serveAi } from "./support.ts";
import { serveFiles } from "../../support.ts";
import { testWith } from "../../../support/programs.ts";
import { startRedis } from "../../../support/redis.ts";
import { until } from "../../../support/wait.ts";

testWith(["redis-server"], "AI pages on two machines", async (t) => {
  await using redis = await startRedis();
  const files = {
    "slow.ai.json": page("slow", { cycle: 0, maxPerHour: 1 }),
    "cycle.ai.json": page("cycle", { cycle: 2 }),
    "down.ai.json": page("down"),
  };
  const args = [`--openai_key=${KEY}`, `--store=${redis.url}`];
  const slow = Promise.withResolvers<Response>();
  await using one = await serveAi(files, { slow: () => slow.promise }, { args });
  await using two = await serveFiles(files, { args: [...args, `--openai_url=${one.origin}/v1`] });

  await t.step("share a generation that is under way", async () => {
    const first = one.request("/slow");
    await until(() => one.sent("slow").length);
    const second = two.request("/slow");
    await two.expect({ "/cycle": "cycle 1" });
    slow.resolve(completion("shared"));
    assert.deepEqual([(await first).text, (await second).text], ["shared", "shared"]);
    assert.equal(one.sent("slow").length, 1);
  });

  await t.step("count a cycle together", async () => {
    const texts = [];
    for (const site of [one, two, one, two]) texts.push((await site.request("/cycle")).text);
    assert.deepEqual(texts, ["cycle 1", "cycle 1", "cycle 2", "cycle 2"]);
  });

  await t.step("go on without the store, and fill it again", async () => {
    await redis.stop();
    assert.deepEqual(await one.texts("/down", 2), ["down 1", "down 1"]);
    await two.expect({ "/slow": "shared" });
    await redis.start();
    await Promise.all([one, two].map((site) => site.logged(/is back/)));
    await one.expect({ "/down": "down 1" });
    await two.expect({ "/down": "down 1" });
  });
});

Deno.test("an AI page outlasts a restart", async () => {
  await using first = await serveAi({ "a.ai.json": page("a") });
  await first.expect({ "/a": "a 1" });
  first.process.kill("SIGKILL");
  await first.exited;
  const args = [`--openai_key=${KEY}`, `--openai_url=${first.origin}/v1`];
  await using second = await serveFiles({}, { root: first.root, args });
  await second.expect({ "/a": "a 1" });
});
