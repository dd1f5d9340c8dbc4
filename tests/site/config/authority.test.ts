import assert from "node:assert/strict";
import * as fc from "fast-check";
import { parseAuthority } from "../../../site/config/authority.ts";

Deno.test("a host has one spelling", () => {
  const cases = {
    "site.test.": { host: "site.test" },
    "SITE.test:8080": { host: "site.test", port: 8080 },
    "my_service:": { host: "my_service" },
    "127.0.0.1:80": { host: "127.0.0.1", port: 80 },
    "127.1": { host: "127.0.0.1" },
    "[0:0::0:1]:8080": { host: "[::1]", port: 8080 },
    "XN--bcher-kva.test": { host: "xn--bcher-kva.test" },
  };
  for (const [text, right] of Object.entries(cases)) assert.deepEqual(parseAuthority(text), right);
});

Deno.test("an invalid host is refused", () => {
  const names = ["", ".", "..", "a..b", "a..", "a b", "a/b", "u@a", "a\n", "%61", "bücher.test"];
  const addresses = [":80", "a:65536", "a:-1", "a:1:2", "::1", "[::1", "[:::]", "1.2.3.256", "a.1"];
  for (const text of [...names, ...addresses, "a".repeat(254)]) {
    assert.equal(parseAuthority(text), undefined, text);
  }
});

Deno.test("an accepted host is the same host in a URL", () => {
  const unit = fc.constantFrom(..."aZ019..-_:[]", "0x", "xn--", "255.", "[::", "1]");
  fc.assert(
    fc.property(fc.string({ unit }), (text) => {
      const host = parseAuthority(text)?.host;
      if (host === undefined) return;
      assert.equal(new URL(`http://${host}`).hostname, host);
      assert.deepEqual(parseAuthority(host), { host });
    }),
    { seed: 1, numRuns: 5000 },
  );
});
