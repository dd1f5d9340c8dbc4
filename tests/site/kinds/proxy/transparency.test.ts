import assert from "node:assert/strict";
import type { RequestListener } from "node:http";
import { issue } from "../../../hosting/tls/support.ts";
import * as x509 from "@peculiar/x509";
import { certificate } from "../../../support/certificate.ts";
import { request, type RequestOptions } from "../../../support/request.ts";
import { startSite } from "../../../support/site.ts";
import { proxies, upstream } from "./support.ts";

/** Answers with the status and headers that the request names. */
const obey: RequestListener = ({ headers }, response) => {
  response.writeHead(Number(headers["x-status"] ?? 200), JSON.parse(String(headers["x-answer"])));
  response.end("page");
};
const tellName: RequestListener = ({ socket }, response) =>
  response.end((socket as { servername?: string }).servername || "no name");

Deno.test("an application behind the proxy works as it does alone", async (t) => {
  const extensions = [
    new x509.SubjectAlternativeNameExtension([{ type: "dns", value: "inner.test" }]),
  ];
  const ca = await issue("CA", { ca: true });
  const inner = await issue("inner.test", { by: ca, extensions });
  await using app = await upstream(obey);
  await using byName = await upstream(tellName, { cert: inner.cert, key: inner.key });
  await using byAddress = await upstream(tellName, certificate);
  const { url, port } = app;
  const withHost = (url: string, Host: string, ca?: string) => ({
    url,
    ca,
    request: { headers: { Host } },
  });
  await using site = await startSite({
    args: ["--trustProxy=127.0.0.1"],
    files: {
      ...proxies({
        app: { url },
        based: { url: `${url}/v1` },
        slashed: { url: `${url}/v1/` },
        named: withHost(url, "app.inner.test"),
        posts: {
          url,
          request: {
            proxied: false,
            method: "POST",
            headers: { "x-answer": '{"content-type": "text/html"}' },
          },
        },
        "folder/index": { url },
        "top/index": { url },
        "routed/app": { url },
        sni: withHost(byName.url, "Inner.test:8443", "ca.pem"),
        misnamed: withHost(byName.url, "other.test", "ca.pem"),
        untrusted: withHost(byName.url, "inner.test"),
        address: withHost(byAddress.url, "other.test", "self.pem"),
        both: withHost(byAddress.url, "localhost", "self.pem"),
      }),
      "ca.pem": ca.cert,
      "self.pem": certificate.cert,
      "http/alias.link": "app.proxy.json",
      "http/routed/router.mod.ts":
        `export default { fetch: (request, { next }) => next(request.url.endsWith("/other") ? "/app" : request) };`,
      "config.json": JSON.stringify({
        default: { dir: "." },
        "a.test/shop": { dir: "top" },
        "top.test": { dir: "top" },
        "routed.test": { dir: "routed", router: "router.mod.ts" },
        "listed.test": { dir: ".", cors: { origins: ["https://friend.test"] } },
        "open.test": { dir: ".", cors: true },
      }),
    },
  });
  const PLAIN = site.url, TLS = site.url.replace("http:", "https:");
  type Headers = Record<string, string>;
  const ask = (
    path: string,
    answer: Headers,
    { headers, method }: RequestOptions = {},
    origin = PLAIN,
  ) =>
    request(origin, path, {
      method,
      headers: { host: "a.test", "x-answer": JSON.stringify(answer), ...headers },
    });
  /** Each row is a path, what the upstream sends, and what the client gets if that differs. */
  async function assertRewrites(
    name: string,
    rows: string[][],
    headers?: Headers,
    origin?: string,
  ) {
    for (const [path, given, expected = given] of rows) {
      const answer = await ask(path, { [name]: given }, { headers }, origin);
      assert.equal(String(answer.headers[name]), expected, `${path}: ${given}`);
    }
  }

  await t.step("a redirect to the upstream is known by any scheme and name", async () => {
    await assertRewrites(
      "location",
      [
        ["/app/x", `https://127.0.0.1:${port}/login?a#b`, "/app/login?a#b"],
        ["/app/x", `https://127.0.0.1:${port}/x`, "/app/x"],
        ["/app/x", `http://localhost:${port}/login`, "/app/login"],
        ["/app/x", `https://0.0.0.0:${port}/login`, "/app/login"],
        ["/app/x", `//[::1]:${port}/login`, "/app/login"],
        ["/app/x", `https://127.0.0.1:${port + 1}/login`],
        ["/app/x", `https://other.test:${port}/login`],
        ["/app/x", `ftp://127.0.0.1:${port}/login`],
        ["/app/x", "https://a.test/login"],
        ["/named/x", "https://app.inner.test/login", "/named/login"],
        ["/named/x", `http://app.inner.test:${port}/login`, "/named/login"],
        ["/based/x", `https://127.0.0.1:${port}/based/login`, "/based/login"],
      ],
      {},
      TLS,
    );
  });

  await t.step("a redirect to TLS does not become a loop", async () => {
    await assertRewrites("location", [
      ["/app/x?a", `https://127.0.0.1:${port}/x?a`, "https://a.test/app/x?a"],
      ["/named/x", "https://app.inner.test/login"],
    ]);
    await assertRewrites("location", [["/named/x", "https://app.inner.test/x"]], {}, TLS);
  });

  await t.step("Refresh and Link", async () => {
    await assertRewrites("refresh", [
      ["/app/x", `0; URL=${url}/next`, "0; URL=/app/next"],
      ["/app/x", "1.5,url = '/next'", "1.5,url = '/app/next'"],
      ["/app/x", "3;/next", "3;/app/next"],
      ["/app/x", "30"],
      ["/app/x", "0; url=https://other.test/"],
    ]);
    await assertRewrites("link", [
      ["/app/x", `<${url}/x?page=2>; rel=next, </a.css>`, "</app/x?page=2>; rel=next, </a.css>"],
      ["/app/x", `<https://other.test/>; title="<${url}/>"`],
    ]);
  });

  await t.step("a cookie loses a Domain that names the upstream", async () => {
    await assertRewrites("set-cookie", [
      ["/app/x", "s=1; Domain=127.0.0.1", "s=1"],
      ["/app/x", `s=1;domain = .LOCALHOST:${port} ; Path=/a; Secure`, "s=1; Path=/app/a; Secure"],
      ["/named/x", "s=1; Domain=app.inner.test; HttpOnly", "s=1; HttpOnly"],
      ["/named/x", "s=1; Domain=.inner.test", "s=1"],
      ["/app/x", "domain=127.0.0.1"],
      ["/app/x", "s=1; Domain=a.test"],
      ["/app/x", "s=1; Domain=other.test"],
    ]);
    await assertRewrites("set-cookie", [["/named/x", "s=1; Domain=inner.test"]], {
      host: "www.inner.test",
    });
  });

  await t.step("all works below a trusted proxy's prefix", async () => {
    const headers = { "x-forwarded-prefix": "/site" };
    await assertRewrites("location", [
      ["/app/x", "/login", "/site/app/login"],
      ["/app/x", "/app/login", "/site/app/login"],
      ["/app/x", "/site/app/login"],
      ["/based/x", `${url}/v1/login`, "/site/based/login"],
    ], headers);
    await assertRewrites("location", [["/x", "/", "/site/"]], { ...headers, host: "top.test" });
    await assertRewrites("refresh", [["/app/x", "0;url=/a", "0;url=/site/app/a"]], headers);
    await assertRewrites("set-cookie", [
      ["/app/x", "s=1; Path=/a", "s=1; Path=/site/app/a"],
      ["/based/x", "s=1; Path=/v1", "s=1; Path=/site/based"],
      ["/app/x", "s=1; Path=/"],
    ], headers);
    const page = await ask("/app", { "content-type": "text/html" }, { headers });
    assert.equal(page.headers.location, "/site/app/");
  });

  await t.step("a page at the proxy's own path gets its slash", async () => {
    const html = { "content-type": "text/html; charset=utf-8", "set-cookie": "s=1", etag: '"1"' };
    for (
      const [path, location, options] of [
        ["/app?a=%2F", "/app/?a=%2F"],
        ["/app", "/app/", { method: "HEAD" }],
        ["//app", "/app/"],
        ["/folder", "/folder/"],
        ["/slashed", "/slashed/"],
        ["/shop", "/shop/"],
        ["/app", "/app/", { headers: { host: "routed.test" } }],
      ] satisfies [string, string, RequestOptions?][]
    ) {
      const { status, headers } = await ask(path, html, options);
      assert.deepEqual([status, headers.location, headers["set-cookie"], headers.etag], [
        301,
        location,
        ["s=1"],
        undefined,
      ], path);
    }
    for (
      const [path, answer, options] of [
        ["/app/", html],
        ["/app/page", html],
        ["/app", { "content-type": "application/json" }],
        ["/app", html, { method: "POST" }],
        ["/app", html, { headers: { "x-status": "401" } }],
        ["/posts", html],
        // The upstream would be asked for `/v1/`, and might redirect that to `/v1`.
        ["/based", html],
        ["/alias", html],
        ["/other", html, { headers: { host: "routed.test" } }],
      ] satisfies [string, Headers, RequestOptions?][]
    ) assert.equal((await ask(path, answer, options)).text, "page", path);
  });

  await t.step("that redirect is not cached, and other origins can follow it", async () => {
    const shared = { "cache-control": "s-maxage=60", "access-control-allow-origin": "*" };
    const { headers } = await ask("/app?shared", { ...shared, "content-type": "text/html" });
    assert.deepEqual([
      headers.location,
      headers["cache-control"],
      headers["access-control-allow-origin"],
    ], ["/app/?shared", "no-store", "*"]);
    assert.equal((await ask("/app?shared", { "content-type": "application/json" })).status, 200);
  });

  await t.step("the site's cors policy decides", async () => {
    const theirs = {
      "access-control-allow-origin": "*",
      "access-control-allow-credentials": "true",
      "access-control-allow-private-network": "true",
      "access-control-expose-headers": "x-total",
    };
    const granted = async (host: string, origin: string) => {
      const { headers } = await ask("/app/x", theirs, { headers: { host, origin } });
      return Object.fromEntries(Object.entries(headers).filter(([name]) => /^access-/.test(name)));
    };
    const only = (origin: string) => ({
      "access-control-allow-origin": origin,
      "access-control-expose-headers": "x-total",
    });
    assert.deepEqual(await granted("listed.test", "https://stranger.test"), {});
    assert.deepEqual(
      await granted("listed.test", "https://friend.test"),
      only("https://friend.test"),
    );
    assert.deepEqual(await granted("open.test", "https://stranger.test"), only("*"));
    assert.deepEqual(await granted("a.test", "https://stranger.test"), theirs);
  });

  await t.step("Host names an upstream that is reached by its address", async () => {
    assert.equal((await site.request("/sni")).text, "inner.test");
    assert.equal((await site.request("/both")).text, "localhost");
    for (const path of ["/misnamed", "/untrusted"]) {
      assert.equal((await site.request(path)).status, 502, path);
    }
    await site.logged(/misnamed\.proxy\.json.*other\.test/);
  });

  await t.step("a certificate for the address serves whatever Host says", async () => {
    assert.equal((await site.request("/address")).text, "no name");
  });
});
