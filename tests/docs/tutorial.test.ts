import assert from "node:assert/strict";
import { join } from "node:path";
import { REPOSITORY, startSite } from "../support/site.ts";
import { until } from "../support/wait.ts";
import { readUntil } from "../engine/web/support.ts";

Deno.test("the tutorial's code makes a live guestbook from an empty folder", async () => {
  const page = await Deno.readTextFile(join(REPOSITORY, "docs/guides/make-a-site.md"));
  const blocks = [...page.matchAll(/^```\w+\n((?:\/\/|<!--) (http\/\S+)[^]*?)^```/gm)];
  assert.equal(blocks.length, 4);
  const root = await Deno.realPath(await Deno.makeTempDir());
  await using _ = { [Symbol.asyncDispose]: () => Deno.remove(root, { recursive: true }) };
  await Deno.mkdir(join(root, "http"));

  {
    await using site = await startSite({ root });
    for (const [, code, name] of blocks) site.write({ [name]: code });
    await until(async () => (await site.request("/")).text.includes("<h1>Guestbook"));
    const live = await fetch(`${site.url}/live`);
    const sign = (body: string) =>
      site.request("/sign", {
        method: "POST",
        headers: { "content-type": "application/x-www-form-urlencoded" },
        body,
      });

    assert.equal((await sign("name=+&message=hi")).status, 400);
    const { status, headers } = await sign("name=Guest&message=%3Cb%3Ehi");
    assert.deepEqual([status, headers.location], [303, "/"]);
    await readUntil(live, 'data: {"name":"Guest","message":"<b>hi"}');
    await live.body!.cancel();
    assert.match((await site.request("/")).text, /<li>Guest: &lt;b&gt;hi<\/li>/);
    assert.equal((await site.request("/book.ts")).status, 404);
  }

  await using restarted = await startSite({ root });
  assert.match((await restarted.request("/")).text, /<li>Guest: /);
});
