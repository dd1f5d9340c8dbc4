import assert from "node:assert/strict";
import * as fc from "fast-check";
import { load, loadKeys, match } from "./support.ts";

// The key, a URL, and the prefix that is removed; null when the key does not match.
const CASES: [string, string, string | null][] = [
  ["A.Test.", "https://a.test:81/x", ""],
  ["a.test", "http://aa.test/", null],
  ["a.test", "http://a.test.b.test/", null],
  ["HTTPS://a.test/", "https://a.test:8443/", ""],
  ["https://a.test", "http://a.test:443/", null],
  ["a.test:80", "http://a.test/", ""],
  ["a.test:80", "http://a.test:81/", null],
  ["a.test/docs/", "http://a.test/docs", "/docs"],
  ["a.test/docs", "http://a.test/docs/x", "/docs"],
  ["a.test/docs", "http://a.test/docsx", null],
  ["a.test/docs", "http://a.test/Docs", null],
  ["a.test//my%20d/é", "http://a.test/my d/é/x", "/my d/é"],
  ["Bücher.test:81", "http://xn--bcher-kva.test:81/", ""],
  ["*.bücher.test", "http://a.bücher.test/", ""],
  ["http://[0::1]:81", "http://[::1]:81/", ""],
  ["*.a.test", "http://a.test/", null],
  ["*.a.test", "http://x.y.a.test/", null],
  ["https://default/docs", "https://any.test/docs/x", "/docs"],
  ["^https://[a-z0-9.-]+/all", "https://a.test:8443/all/x.html", "/all"],
  ["^https://[a-z0-9.-]+/all", "https://a.test/all", "/all"],
  ["^https://[a-z0-9.-]+/all", "https://a.test/allow/x", ""],
  ["^https://[a-z0-9.-]+/all", "http://a.test/all", null],
  ["^http://a.test:81/x/", "http://a.test:81/x/y", "/x"],
  ["^http://a.test:81/x/", "http://a.test:82/x/y", null],
  ["^http://a", "http://a.test/x", ""],
  ["^http://.*", "http://a.test/x/y", ""],
  ["^http://.*/all", "http://a.test/all/allium", "/all"],
  ["^http://a.test/all.*", "http://a.test/all/x/y", "/all"],
  ["^http://a.test/all/.+", "http://a.test/all/x", "/all"],
  ["^http://a.test/all(/.*)?$", "http://a.test/all/x/y", "/all"],
  ["^http://a.test/all/.*$", "http://a.test/all/x%0Ay", "/all"],
  ["^http://a.test/all/[a-z/]+$", "http://a.test/all/x/y", "/all"],
  ["^http://a.test/img/.*\\.png$", "http://a.test/img/x/y.png", "/img"],
  ["^http://a.test/img/[^/]+", "http://a.test/img/y.png", "/img"],
  ["^http://a.test/v\\d+", "http://a.test/v12/x", "/v12"],
  ["^http://a.test/(en|de)/[^/]+", "http://a.test/de/shop/x", "/de/shop"],
];

Deno.test("each key form matches its URLs and no others", () => {
  for (const [key, url, prefix] of CASES) {
    assert.equal(match(loadKeys([key]), url)?.prefix ?? null, prefix, `${key} on ${url}`);
  }
});

Deno.test("precedence does not depend on the order in the file", () => {
  const ranked = [
    "x.a.test/d/e",
    "https://x.a.test:81/d",
    "x.a.test:81/d",
    "https://x.a.test/d",
    "x.a.test/d",
    "x.a.test",
    "https://*.a.test:81/d/e/f",
    "*.a.test",
    "^https://x.a.test/d/e/f",
    "default",
  ];
  fc.assert(
    fc.property(fc.shuffledSubarray(ranked, { minLength: 1 }), (keys) => {
      const winner = match(loadKeys(keys), "https://x.a.test:81/d/e/f")?.site.key;
      assert.equal(winner, ranked.find((key) => keys.includes(key)));
    }),
    { seed: 1, numRuns: 200 },
  );
  assert.equal(match(loadKeys(["^h", "^http://a/b"]), "http://a/b")?.site.key, "^h");
  assert.equal(match(loadKeys(["https://a", "default"]), "http://a/")?.site.key, "default");
});

Deno.test("only a plain DNS label stands in $1", () => {
  const config = load({ "*.a.test": { dir: "./users/$1/$1-site/" } });
  assert.equal(match(config, "http://ann-2.a.test/")?.dir, "users/ann-2/ann-2-site");
  for (const label of ["", "-a", "a-", "node_modules", "a/b", "$&", "a".repeat(64)]) {
    assert.equal(config.match("http", `${label}.a.test`, 80, "/"), undefined, label);
  }
});

Deno.test("a site that only redirects to https does not match https", () => {
  const config = load({
    "a.test": { redirect: "https" },
    "b.test": { redirect: "https", dir: "a" },
    "^.*": { redirect: "https" },
  });
  assert.equal(match(config, "http://a.test/")?.site.key, "a.test");
  assert.equal(match(config, "https://a.test/"), undefined);
  assert.equal(match(config, "https://b.test/")?.dir, "a");
});

Deno.test("each of 1,000 hosts finds its own site, with a shared match", () => {
  const hosts = Array.from({ length: 1000 }, (_, i) => `h${i}.test`);
  const config = loadKeys(hosts);
  for (const host of hosts) assert.equal(config.match("http", host, 80, "/")?.site.key, host);
  assert.equal(match(config, "http://h7.test/a"), match(config, "https://h7.test/b"));
  assert.equal(match(config, "http://constructor/"), undefined);
});
