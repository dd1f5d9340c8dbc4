import assert from "node:assert/strict";
import { INTERNALS_ENABLED } from "../../../engine/runtime/switch.ts";
import { startSite } from "../../support/site.ts";
import { MiB } from "../support.ts";
import { run } from "./support.ts";

const GiB = 1024 * MiB;

Deno.test("a library program reserves no ballast, and a bulk upload stays bounded", async () => {
  const peak = await run<Record<string, number>>("bulk-upload.ts", INTERNALS_ENABLED ? "" : "1");
  assert.equal(peak.received, GiB);
  assert(peak.external < 256 * MiB, `${peak.external} bytes of buffers`);
  assert(peak.rss < 400 * MiB, `${peak.rss} bytes of memory`);
});

Deno.test("the server reserves the ballast, unless the tests have internals off", async () => {
  await using site = await startSite({
    files: {
      "http/a.mod.ts": "export default (s) => s.close(`${Deno.memoryUsage().external}`);",
      "http/later.mod.ts": "export default (s) => void setTimeout(() => s.close(), 500);",
    },
  });
  const isReserved = async () => {
    const { status, text } = await site.request("/a");
    assert.equal(status, 200);
    return Number(text) >= GiB;
  };
  // It is reserved shortly after the start. Timers fire in order, so this one is later.
  await site.request("/later");
  assert.equal(await isReserved(), INTERNALS_ENABLED);
});
