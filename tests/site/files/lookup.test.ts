import assert from "node:assert/strict";
import { answering, named, onHost, serveFiles } from "../support.ts";

Deno.test("from path to file", async (t) => {
  await using site = await serveFiles({
    "config.json": JSON.stringify({
      default: { dir: "." },
      "spa.test": { dir: "spa", fallback: "app.html" },
      "spa.test/manual": { dir: "docs" },
      "lost.test": { dir: "spa", fallback: "gone.html" },
    }),
    ...named("a.txt", "both", "both.html", "docs/index.html", "docs/docs.html", "docs/a.txt"),
    ...named("own/own.txt", "own/own-2.html", "pre/prefix.txt", "pre/a.html", "bare/x.txt"),
    ...named("side/x.txt", "side.html", "in/index.txt", "in.html", "about.html", "v1.2.html"),
    ...named("a&b.txt", "c#1.txt", "d+e.txt", "f%26.txt", "é ü.txt", "a b/index.html", "t.tar.gz"),
    ...named("spa/app.html", "spa/real.txt"),
    "feed.dyn.xml": "feed",
    "page/index.dyn.html": "page",
    "api/index.mod.ts": answering('"api"'),
  });

  await t.step("the file of that name", () =>
    site.expect({
      "/a.txt": "a.txt",
      "/a.txt/": "a.txt",
      "/a.txt?x=/../b": "a.txt",
      "//docs/.././a.txt": "a.txt",
      "/both": "both",
      "/A.TXT": 404,
      "/a.txt/more": 404,
    }));

  await t.step("the path is decoded once", () =>
    site.expect({
      "/a%26b.txt": "a&b.txt",
      "/c%231.txt": "c#1.txt",
      "/d%2Be.txt": "d+e.txt",
      "/d+e.txt": "d+e.txt",
      "/f%2526.txt": "f%26.txt",
      "/%C3%A9%20%c3%bc.txt": "é ü.txt",
      "/a%2526b.txt": 404,
      "/a+b/": 404,
      "/docs%2Fa.txt": 404,
      "/docs%5Ca.txt": 404,
      "/%ff": 404,
      [`/${"a".repeat(5000)}`]: 404,
      "/%zz": 400,
      "/a.txt%00": 400,
      "/%2e%2e/a.txt": 400,
    }));

  await t.step("a folder", () =>
    site.expect({
      "/docs/": "docs/index.html",
      "/own/": "own/own.txt",
      "/pre/": "pre/prefix.txt",
      "/in": "in/index.txt",
      "/bare/": 404,
    }));

  await t.step("the same stem", () =>
    site.expect({
      "/about": "about.html",
      "/side": "side.html",
      "/v1.2": "v1.2.html",
      "/feed.xml": "feed",
      "/feed": "feed",
      "/feed.json": 404,
      "/v1": 404,
      "/abou": 404,
      "/t.tar": 404,
    }));

  await t.step("module, script, template, other kinds, .html, then by name", async () => {
    for (const [stem, target] of [["rank", "/rank"], ["ranked/index", "/ranked/"]]) {
      const ranks = [
        [".mod.ts", answering('"module"'), "module"],
        [".async.js", 'socket.close("script")', "script"],
        [".dyn.html", "template", "template"],
        [".link", "http/a.txt", "a.txt"],
        [".html", "html", "html"],
        [".css", "css", "css"],
        [".txt", "txt", "txt"],
      ];
      for (const [ending, content] of ranks) site.save({ [stem + ending]: content });
      for (const [ending, , expected] of ranks) {
        await site.becomes(target, expected);
        Deno.removeSync(site.path(stem + ending));
      }
    }
  });

  await t.step("only a folder with an HTML page is redirected", async () => {
    const redirects = {
      "/docs?p=2": "/docs/?p=2",
      "/page": "/page/",
      "/a%20b": "/a%20b/",
      "//docs": "/docs/",
      "//other.test/../docs": "/docs/",
    };
    for (const [target, location] of Object.entries(redirects)) {
      const { status, headers } = await site.request(target);
      assert.deepEqual([status, headers.location], [301, location]);
    }
    assert.equal((await site.request("/manual", onHost("spa.test"))).headers.location, "/manual/");
    await site.expect({ "/api": "api", "/own": "own/own.txt" });
    await site.expect({ "/page": "page" }, { method: "POST" });
  });

  await t.step("the fallback", async () => {
    await site.expect({
      "/any/where": "spa/app.html",
      "/real.txt": "spa/real.txt",
      "/manual/a.txt": "docs/a.txt",
      "/manual/none": 404,
    }, onHost("spa.test"));
    await site.expect({ "/any": 404 }, onHost("lost.test"));
  });
});
