import assert from "node:assert/strict";
import { answering, named, serveFiles } from "../support.ts";

Deno.test("serve.allow, serve.autoindex and disallow", async (t) => {
  await using site = await serveFiles({
    ...named("closed/a.txt", "list/a10.txt", "list/a9.txt", 'list/<b>&"#.txt', "list/z/c.txt"),
    ...named("list/a.log", "top.txt", "b.LOG", "catalog"),
    ...named("g/a.html", "g/a.txt", "g/deep/b.html", "g/draft.html", "g/img/x/y.png", "g/n3.csv"),
    ...named("g/n7.csv", "g/a.css", "g/deep/a.css", "g/private/plans/p.txt", "g/[post-id].v1.txt"),
    ...named("g/inner/a.html", "g/inner/b.html", "g/inner/b.txt", "none/a.txt"),
    "list/serve.autoindex": "",
    "g/serve.autoindex": "",
    "g/serve.allow":
      "\uFEFF# Pages\r\n*.html\r\n!draft.*\r\nimg/\r\n/*.{css,js}\r\nn[0-5].csv\r\n[post-id].v1.txt",
    "g/inner/serve.allow": "b.*",
    "g/api.mod.ts": answering('"api"'),
    "none/serve.allow": "",
    "log.link": "b.LOG",
    "shared.link": "g/a.txt",
  }, { args: ["--disallow=.log"] });
  const links = async (target: string) =>
    [...(await site.request(target)).text.matchAll(/href="([^"]*)/g)].map(([, href]) => href);

  await t.step("only what the globs match is served", () =>
    site.expect({
      "/g/a.html": 200,
      "/g/deep/b": 200,
      "/g/img/x/y.png": 200,
      "/g/a.css": 200,
      "/g/n3.csv": 200,
      "/g/%5Bpost-id%5D.v1.txt": 200,
      "/top.txt": 200,
      "/g/n7.csv": 404,
      "/g/a.txt": 404,
      "/g/deep/a.css": 404,
      "/g/draft.html": 404,
      "/g/draft": 404,
      "/g/api": 404,
      "/none/a.txt": 404,
    }));

  await t.step(
    "an inner list can only narrow",
    () => site.expect({ "/g/inner/b.html": 200, "/g/inner/a.html": 404, "/g/inner/b.txt": 404 }),
  );

  await t.step("a link is its owner's choice", () => site.expect({ "/shared": "g/a.txt" }));

  await t.step("a listing tells nothing of what is not allowed", async () => {
    assert.deepEqual(await links("/g/"), [
      ...["/", "/g/deep/", "/g/img/", "/g/inner/"],
      ...["/g/%5Bpost-id%5D.v1.txt", "/g/a.css", "/g/a.html", "/g/n3.csv"],
    ]);
    await site.expect({ "/g/private/": 404, "/g/private/plans/": 404 });
  });

  await t.step("listings start at the folder of serve.autoindex", async () => {
    await site.expect({ "/": 404, "/closed/": 404, "/list": 200, "/list/z/": 200 });
    await site.expect({ "/list/": 405 }, { method: "POST" });
    const hrefs = await links("/list/");
    assert.deepEqual(hrefs, [
      ...["/", "/list/z/"],
      ...["/list/%3Cb%3E%26%22%23.txt", "/list/a9.txt", "/list/a10.txt"],
    ]);
    await site.expect({ [hrefs[2]]: 'list/<b>&"#.txt' });
    assert.match((await site.request("/list/")).text, />&lt;b&gt;&amp;&quot;#\.txt</);
  });

  await t.step("a disallowed ending gets 403, however it is reached", async () => {
    site.symlink("list/alias.txt", "a.log");
    await site.becomes("/list/alias.txt", 403);
    await site.expect({
      "/list/a.log": 403,
      "/list/a.log/": 403,
      "/list/a%2Elog": 403,
      "/b.LOG": 403,
      "/b": 403,
      "/log": 403,
      "/missing.log": 403,
      "/catalog": 200,
    });
    assert(!(await links("/list/")).includes("/list/alias.txt"));
  });

  await t.step("edits to control files are live", async () => {
    site.save({ "none/serve.allow": "*.txt", "closed/serve.autoindex": "" });
    await site.becomes("/none/a.txt", 200);
    await site.becomes("/closed/", 200);
    site.save({ "none/serve.allow": new Uint8Array([0x2a, 0x0a, 0xe9, 0x0a]) });
    await site.becomes("/none/a.txt", 500);
    await site.logged(/serve\.allow:2: .*UTF-8/);
  });
});
