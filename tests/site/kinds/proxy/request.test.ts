import assert from "node:assert/strict";
import * as fc from "fast-check";
import { HttpError } from "../../../../engine/core/errors.ts";
import { originOf } from "../../../../engine/client/upstream/origin.ts";
import { upstreamTarget } from "../../../../site/kinds/proxy/target.ts";
import { parsePath } from "../../../../engine/core/request-path.ts";
import { as, users } from "../../steps/auth/support.ts";
import { Raw } from "../../../support/raw.ts";
import { startSite } from "../../../support/site.ts";
import { echo, proxies, seen, upstream } from "./support.ts";

Deno.test("what the upstream is asked", async (t) => {
  await using one = await upstream(echo);
  await using two = await upstream(echo);
  const { url } = one;
  await using site = await startSite({
    files: {
      ...proxies({
        api: { url },
        named: { url: `http://localhost:${one.port}` },
        "deep/index": { url: `${url}/base/` },
        keyed: { url: `${url}/v1?key=k` },
        both: { url: [url, two.url] },
        added: { url, request: { headers: { Host: "inner.test", "X-Key": "ours" } } },
        idle: { url, request: { proxied: true, method: "GET", body: "unused" } },
        fixed: { url, request: { proxied: false, method: "put", headers: { a: 1 }, body: "é" } },
        json: { url, request: { proxied: false, method: "POST", body: { n: 1 } } },
        "routed/app": { url },
        "errors/404": { url: `${url}/missing` },
      }),
      "http/deep/own.txt": "own",
      "http/routed/router.mod.ts": "export default (s, u, g, opt) => opt.handler(opt.get);",
      "config.json": JSON.stringify({
        default: { dir: "." },
        "routed.test/pre": { dir: "routed", router: "router.mod.ts" },
      }),
    },
  });

  await t.step("the rest of the path and the query are appended as they came", async () => {
    for (
      const [asked, expected] of [
        ["/api", "/"],
        ["/api?x=1", "/?x=1"],
        ["/named/a", "/a"],
        ["/api/a%2Fb/c+d%20%ff//e/?q=%2e%2e/../&q", "/a%2Fb/c+d%20%ff//e/?q=%2e%2e/../&q"],
        ["/%61pi/a/../b", "/b"],
        ["/api/@other.test/a..b/...", "/@other.test/a..b/..."],
        ["/deep", "/base/"],
        ["/deep/a/", "/base/a/"],
        ["/keyed", "/v1?key=k"],
        ["/keyed/a?b=1", "/v1/a?key=k&b=1"],
      ]
    ) assert.equal(seen(await site.request(asked)).url, expected, asked);
    assert.equal((await site.request("/deep/own.txt")).text, "own");
  });

  await t.step("no spelling climbs above the base path", async () => {
    for (const rest of ["..%2fx", "%2e%2e%2Fx", "a%2f..%2f..", "..%5cx", "..\\x", "..;/x"]) {
      assert.equal((await site.request(`/deep/${rest}`)).status, 400, rest);
    }
    assert.equal((await site.request("/deep/%2e%2e/x")).status, 404);
  });

  await t.step("hop-by-hop headers and the client's claims are dropped", async () => {
    using raw = await Raw.connect(site.port);
    const { body } = await raw.ask([
      "GET /api/x HTTP/1.1",
      "Host: a.test:81",
      "Connection: X-Hop, X-Forwarded-For, Upgrade",
      ...["X-Hop", "Keep-Alive", "TE", "Upgrade", "Proxy-Authorization", "Proxy", "Forwarded"]
        .concat("X-Forwarded-For", "X_Forwarded_For", "X-Forwarded-Port", "X-Real-IP", "Cookie")
        .map((name) => `${name}: theirs`),
      "\r\n",
    ].join("\r\n"));
    assert.deepEqual(JSON.parse(body).headers, {
      "host": `127.0.0.1:${one.port}`,
      "cookie": "theirs",
      "x-forwarded-for": "127.0.0.1",
      "x-forwarded-host": "a.test:81",
      "x-forwarded-proto": "http",
      "x-forwarded-prefix": "/api",
      "via": "1.1 dynserve",
    });
  });

  await t.step("given headers replace the client's", async () => {
    const { headers } = seen(await site.request("/added", { headers: { "x-key": "x", b: "2" } }));
    assert.deepEqual([headers.host, headers["x-key"], headers.b], ["inner.test", "ours", "2"]);
  });

  await t.step("method and body are the client's unless proxied is false", async () => {
    const sent = { method: "POST", headers: { cookie: "c=1" }, body: "theirs" };
    const idle = seen(await site.request("/idle", sent));
    assert.deepEqual([idle.method, idle.body], ["POST", "theirs"]);
    const { method, body, headers } = seen(await site.request("/fixed", sent));
    assert.deepEqual([method, body, headers.a, headers.cookie], ["PUT", "é", "1", undefined]);
    const json = seen(await site.request("/json"));
    assert.deepEqual([json.body, json.headers["content-type"]], ['{"n":1}', "application/json"]);
  });

  await t.step("a list of URLs is taken in turn", async () => {
    for (const { port } of [one, two, one]) {
      assert.equal(seen(await site.request("/both")).headers.host, `127.0.0.1:${port}`);
    }
  });

  await t.step("a body that a router has gathered still arrives", async () => {
    const body = "x".repeat(300_000);
    const headers = { host: "routed.test", "transfer-encoding": "chunked" };
    const got = seen(await site.request("/pre/app/a", { method: "POST", headers, body }));
    assert.deepEqual([got.url, got.headers["x-forwarded-prefix"]], ["/a", "/pre/app"]);
    assert.equal(got.body, body);
  });

  await t.step("as an error page it is read with GET, and the status stays", async () => {
    const answer = await site.request("/nothing", { method: "DELETE" });
    const { method, url } = seen(answer);
    assert.deepEqual([answer.status, method, url], [404, "GET", "/missing"]);
  });
});

Deno.test("the site's own password stays with the site", async () => {
  await using app = await upstream(echo);
  await using site = await startSite({
    files: {
      ...proxies({ guarded: { url: app.url }, open: { url: app.url } }),
      "config.json": JSON.stringify({
        default: { dir: ".", auth: { users, paths: ["/guarded"] } },
      }),
    },
  });
  assert.equal(seen(await site.request("/guarded", as("ada"))).headers.authorization, undefined);
  assert.equal(seen(await site.request("/open", as("ada"))).headers.authorization, undefined);
  const theirs = as("someone", "of the upstream");
  const { headers } = seen(await site.request("/open", theirs));
  assert.equal(headers.authorization, theirs.headers.authorization);
});

Deno.test("a target stays below the base, even for a server that decodes it first", () => {
  const base = new URL("http://a.test/base/");
  const to = { origin: originOf(base), authority: base.host, path: base.pathname, query: "" };
  const piece = fc.constantFrom(...". .. %2e / %2f \\ %5c ; a %20 %3f %23".split(" "));
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 10 }), (pieces) => {
      let target;
      try {
        target = upstreamTarget(to, parsePath(`/api/${pieces.join("")}`), 1);
      } catch (error) {
        return error instanceof HttpError && error.status === 400;
      }
      const read = new URL(decodeURIComponent(target).replace(/;[^/]*/g, ""), base);
      return read.href.startsWith(base.href);
    }),
    { seed: 1, numRuns: 5000 },
  );
});
