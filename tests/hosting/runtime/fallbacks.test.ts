import assert from "node:assert/strict";
import { spawnSite, startSite } from "../../support/site.ts";

const WITHOUT_INTERNALS = {
  files: { "http/pid.mod.ts": "export const GET = () => Response.json(Deno.pid);" },
  env: { DYNSERVE_TEST_NO_INTERNALS: "1" },
  permissions: ["--allow-all"],
};

Deno.test("without Deno's internals, one worker serves and nothing is warned of", async () => {
  await using site = await startSite(WITHOUT_INTERNALS);
  assert.equal((await site.request("/pid")).status, 200);
  assert.doesNotMatch(site.output(), /warn|error|INTERNALS/i);
});

Deno.test("without Deno's internals, workers falls back on one, with a warning", async () => {
  await using site = await startSite({ ...WITHOUT_INTERNALS, args: ["--workers=2"] });
  assert.equal((await site.request("/pid")).text, String(site.process.pid));
  await site.logged(/warn +workers is ignored, and one worker serves: Deno /);
});

Deno.test("without Deno's internals, user is refused in one line", async () => {
  await using site = spawnSite({ ...WITHOUT_INTERNALS, args: ["--user=nobody"] });
  assert.equal((await site.exited).code, 1);
  assert.match(site.output(), /^dynserve: user cannot work: Deno .* listening socket\n$/);
});
