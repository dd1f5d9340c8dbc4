import assert from "node:assert/strict";
import { answering, named, onHost, serveFiles } from "../support.ts";

const SECRET = "// SECRET";
const WITHHELD = [
  ...["x.mod.ts~", "x.mod.ts.bak", "x.mod.js.orig", "#x.mod.ts#", "x.mod copy.js", "x.mod.js.gz"],
  ...["x.async.js~", "x.dyn.html.bak", "x.dyn.bak", "x.dyn.html.txt", "x.link~", "x.proxy.json~"],
  ...["x.ai.json.bak", "x.cgi.orig", "lib.ts", "LIB.TS", "lib.mts", "view.tsx", "view.jsx"],
  ...["lib.ts.bak", "lib.ts.~1~", ".env", ".git/config", ".well-known/.key", "node_modules/p/i.js"],
  ...["config.json.bak", "serve.autoindex", "serve.other", "#serve.allow#", "sub/.htpasswd"],
];
const VIDEO = new Uint8Array(188 * 3).map((_, at) => at % 188 === 0 ? 0x47 : 0xff);

function spellingsOf(name: string) {
  const path = encodeURI(name).replaceAll("#", "%23");
  const hex = [...name].map((c) => c === "/" ? c : `%${c.charCodeAt(0).toString(16)}`).join("");
  return [
    ...["", "/", "/.", "?x", ".", "%20", "%00", "::$DATA", ";x"].map((end) => `/${path}${end}`),
    ...["//", "/sub/../", "/sub/%2e%2e/", "/sub/..%2f", "/sub/..%5c"].map((start) => start + path),
    `/${hex}`,
    `/${path.toUpperCase()}`,
    `/${path.replace(/\.[^./]*$/, "")}`,
  ];
}

Deno.test("what is never sent", async (t) => {
  const all = [...WITHHELD, "config.json"];
  await using site = await serveFiles({
    ...Object.fromEntries(WITHHELD.map((name) => [name, SECRET])),
    ...Object.fromEntries(all.map((name, i) => [`links/${i}.link`, `../${name}`])),
    ...named(".well-known/a.txt", "sub/config.json", "plain.js", "one/a.txt", "two/b.txt"),
    "config.json": `${SECRET}
      { "default": { "dir": "." }, "one.test": { "dir": "one" },
        "routed.test": { "dir": ".", "router": "router.mod.ts" } }`,
    "router.mod.ts": 'export default (s, url, get, opt) => opt.file(url.searchParams.get("f"));',
    "run.mod.js": `${answering('"ran"')} ${SECRET}`,
    "run.async.js": `socket.close("ran") ${SECRET}`,
    "run.dyn.html": "${'ran' /* SECRET */}",
    "idx/index.ts": SECRET,
    "idx/idx.mod.ts~": SECRET,
    "video.ts": VIDEO,
    "fake.ts": `G${" ".repeat(187)}`.repeat(3),
    "out.link": "../outside.txt",
    "../outside.txt": SECRET,
    "../http-old/a.txt": SECRET,
  });

  await t.step("by any spelling", async () => {
    for (const name of all) {
      await Promise.all(
        spellingsOf(name).map(async (target) => {
          const { status, text } = await site.request(target);
          assert.doesNotMatch(text, /SECRET/, target);
          // What is left of a dot-file without its ending is its folder, which is listed.
          if (!text.includes("Index of")) {
            assert([400, 404].includes(status), `${target}: ${status}`);
          }
        }),
      );
    }
    await site.expect({ "/fake.ts": 404, "/../outside.txt": 400, "/..%2foutside.txt": 404 });
  });

  await t.step("a dynamic file is run, or not found", async () => {
    for (const target of ["run.mod.js", "run.async.js", "run.dyn.html"].flatMap(spellingsOf)) {
      const { status, text } = await site.request(target, { headers: { range: "bytes=0-" } });
      assert(text === "ran" || status === 400 || status === 404, `${target}: ${status} ${text}`);
    }
  });

  await t.step("look-alikes are sent", async () => {
    await site.expect({
      "/.well-known/a.txt": ".well-known/a.txt",
      "/sub/config.json": "sub/config.json",
      "/plain.js": "plain.js",
    });
    const { bytes, headers } = await site.request("/video.ts");
    assert.deepEqual([new Uint8Array(bytes), headers["content-type"]], [VIDEO, "video/mp2t"]);
  });

  await t.step(
    "through links",
    () =>
      site.expect({ "/out": 404, ...Object.fromEntries(all.map((_, i) => [`/links/${i}`, 404])) }),
  );

  await t.step("through a router", async () => {
    const files = [...all, "../outside.txt"].flatMap((name) => [name, site.path(name)]);
    const table = Object.fromEntries(files.map((name) => [`/?f=${encodeURIComponent(name)}`, 404]));
    await site.expect({ ...table, "/?f=plain.js": "plain.js" }, onHost("routed.test"));
  });

  await t.step("through symlinks", async () => {
    const targets = [...all, "../outside.txt", "../http-old/a.txt", "nowhere"];
    targets.forEach((name, i) => site.symlink(`sym/${i}.txt`, `../${name}`));
    site.symlink("sym/loop", "loop");
    site.symlink("sym/git", "../.git");
    site.symlink("sym/root", "../..");
    site.symlink("sym/top", "..");
    site.symlink("sym/code.txt", "../run.mod.js");
    site.symlink("sym/code.dyn.txt", "../run.mod.js");
    site.symlink("sym/video.ts", "../lib.ts");
    site.symlink("plain.js.gz", "lib.ts");
    site.symlink("one/shared", "../two");
    await site.becomes("/shared/b.txt", "two/b.txt", onHost("one.test"));
    await site.expect({
      ...Object.fromEntries(targets.map((_, i) => [`/sym/${i}.txt`, 404])),
      "/sym/loop": 404,
      "/sym/git/config": 404,
      "/sym/root/outside.txt": 404,
      "/sym/top/config.json": 404,
      "/sym/top/plain.js": "plain.js",
      "/sym/code.txt": "ran",
      "/sym/code.dyn.txt": "ran",
      "/sym/video.ts": 404,
    });
    await site.expect({ "/plain.js": "plain.js" }, { headers: { "accept-encoding": "gzip" } });
    await site.expect({ "/two/b.txt": 404, "/../two/b.txt": 400 }, onHost("one.test"));
  });

  await t.step("in listings, or as an index", async () => {
    const listed = async (target: string) =>
      [...(await site.request(target)).text.matchAll(/<a [^>]*>([^<]*)/g)].map(([, name]) => name);
    assert.deepEqual(await listed("/"), [
      ...[".well-known/", "idx/", "links/", "one/", "sub/", "sym/", "two/"],
      ...["plain.js", "video.ts"],
    ]);
    assert.deepEqual(await listed("/sym/"), ["../", "top/"]);
    assert.deepEqual(await listed("/idx/"), ["../"]);
    assert.deepEqual(await listed("/links/"), ["../"]);
  });
});
