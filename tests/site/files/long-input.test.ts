import assert from "node:assert/strict";
import { until } from "../../support/wait.ts";
import { serveFiles } from "../support.ts";

// At these lengths, work that grows with the square of the input outlasts any client's patience.
const LONG = 1_000_000;

Deno.test("long, repetitive text from a client or an upstream is answered", async (t) => {
  const blanks = " ".repeat(LONG);
  await using site = await serveFiles({
    "throws.mod.ts": "export const POST = async (r) => { throw new Error(await r.text()); };",
    "cookie.mod.ts": `export default (socket) => {
      socket.setHeader("set-cookie", "a=b; Path=/" + " ".repeat(10_000) + "c ; Secure");
      socket.close();
    };`,
  }, { args: ["--maxTarget=2MiB", "--maxHead=4MiB"] });

  await t.step("a name made of editors' endings", async () => {
    for (const unit of ["~", ".1", "___jb"]) {
      const { status } = await site.request(`/a${unit.repeat(LONG / unit.length)}`);
      assert.equal(status, 404);
    }
  });

  await t.step("an error that quotes the client", async () => {
    for (const body of [`a${blanks}b`, "file:///".repeat(LONG / 8)]) {
      assert.equal((await site.request("/throws", { method: "POST", body })).status, 500);
    }
  });

  await t.step("blanks within a cookie's path", async () => {
    site.write({ "http/app.proxy.json": JSON.stringify({ url: `http://127.0.0.1:${site.port}` }) });
    const { headers } = await until(async () => {
      const response = await site.request("/app/cookie");
      return response.status === 200 && response;
    }, "the proxy");
    assert.deepEqual(headers["set-cookie"], [
      `a=b; Path=/app/${blanks.slice(0, 10_000)}c ; Secure`,
    ]);
  });
});
