import assert from "node:assert/strict";
import { THREE_PERMISSIONS } from "../../support/site.ts";
import { serveFiles } from "../support.ts";

const script = (text: string) => `#!/bin/sh\nprintf '%s\\n' ${text}`;
const SCRIPTS = {
  "plain/env.cgi": script(`"Content-Type: text/plain" "" "$SCRIPT_NAME $PATH_INFO $REQUEST_URI"`),
  "plain/kept.cgi": script(`"Cache-Control: s-maxage=60" "" "$SCRIPT_NAME"`),
  "plain/beside.cgi": script(`"Location: \${SCRIPT_NAME%/*}/docs" ""`),
  "plain/fixed.cgi": script(`"Location: /docs" ""`),
};
const CONFIG = {
  default: { dir: "plain", cgi: true, autoindex: true },
  "keyed.test/key": { dir: "plain", autoindex: true },
  "routed.test": { dir: "plain", router: "router.mod.ts" },
  "secure.test": { redirect: "https" },
  "moved.test": { redirect: "https://new.test/there" },
};

Deno.test("below a trusted proxy's X-Forwarded-Prefix", async (t) => {
  await using site = await serveFiles({
    ...SCRIPTS,
    "plain/docs/index.html": "<!doctype html>docs",
    "plain/files/a.txt": "a",
    "plain/router.mod.ts": "export const GET = (request, { next }) => next();",
  }, {
    files: { "config.json": JSON.stringify(CONFIG) },
    args: ["--trustProxy=127.0.0.1", "--dev"],
    permissions: [...THREE_PERMISSIONS, "--allow-run"],
  });
  for (const name of Object.keys(SCRIPTS)) Deno.chmodSync(site.path(name), 0o755);
  const ask = (path: string, host = "localhost", prefix = "/site") =>
    site.request(path, {
      headers: { host, "x-forwarded-for": "203.0.113.7", "x-forwarded-prefix": prefix },
    });
  const location = async (...given: Parameters<typeof ask>) =>
    (await ask(...given)).headers.location;

  await t.step("redirects stay below it", async () => {
    assert.equal(await location("/docs?a=1"), "/site/docs/?a=1");
    assert.equal(await location("/key/docs", "keyed.test"), "/site/key/docs/");
    assert.equal(await location("/docs", "routed.test"), "/site/docs/");
    assert.equal(await location("/a?b", "secure.test"), "https://secure.test/site/a?b");
    assert.equal(await location("/a?b", "moved.test"), "https://new.test/there/a?b");
  });

  await t.step("so do a listing's links", async () => {
    const { text } = await ask("/files");
    const links = [...text.matchAll(/href="(\/[^"]*)"/g)].map(([, link]) => link);
    assert.deepEqual(links, ["/site/", "/site/files/a.txt"]);
    assert.match(text, /<h1>\/site\/files\/</);
  });

  await t.step("a script knows its place, and redirects locally with or without it", async () => {
    assert.equal((await ask("/env/more?q")).text, "/site/env /more /site/env/more?q\n");
    assert.equal(await location("/beside"), "/site/docs/");
    assert.equal(await location("/fixed"), "/site/docs/");
  });

  await t.step("each prefix has cached copies of its own", async () => {
    for (const prefix of ["/one", "/two", "/one"]) {
      assert.equal((await ask("/kept", "localhost", prefix)).text, `${prefix}/kept\n`);
    }
  });

  await t.step("--dev adds no script, as it serves nobody behind a proxy", async () => {
    assert.equal((await ask("/docs/")).text, "<!doctype html>docs");
  });

  await t.step("it must be a plain path", async () => {
    const read = { "/": "", "/a/b/": "/a/b", "/forged, /a": "/a", "/a%20b": "/a%20b", "": "" };
    for (const [given, prefix] of Object.entries(read)) {
      assert.equal(await location("/docs", "localhost", given), `${prefix}/docs/`);
    }
    const others = [
      "//a.test",
      "/\\a.test",
      "https://a.test",
      "site",
      "/a/../b",
      "/%2e%2e",
      "/a?b",
    ];
    for (
      const given of [...others, "/a#b", '/"><b>', "/a;domain=b", "/%2fa.test", "/a%", "/\t/a"]
    ) {
      assert.equal((await ask("/docs", "localhost", given)).status, 400, given);
    }
  });
});
