import assert from "node:assert/strict";
import { spawnSite } from "../../support/site.ts";
import { serveFiles } from "../support.ts";

const FILES = {
  "docs/index.html": "docs",
  "who.dyn.txt": "${socket.client.address.hostname} ${url.protocol}//${url.hostname}",
  "web.mod.ts": `export const GET = (request, { remoteAddr }) =>
    new Response(remoteAddr.hostname + " " + new URL(request.url).origin);`,
};
const CLAIMS = {
  "x-forwarded-for": "203.0.113.7",
  "x-forwarded-proto": "https",
  "x-forwarded-host": "shop.test",
};

Deno.test("forwarding headers are believed only from trusted proxies", async () => {
  for (const args of [[], ["--trustProxy=10.0.0.0/8"]]) {
    await using site = await serveFiles(FILES, { args });
    const headers = { ...CLAIMS, forwarded: "for=203.0.113.8", "x-real-ip": "203.0.113.9" };
    await site.expect({ "/who": "127.0.0.1 http://127.0.0.1" }, { headers });
    const moved = await site.request("/docs", { headers: { "x-forwarded-prefix": "/site" } });
    assert.equal(moved.headers.location, "/docs/");
  }
});

Deno.test("a trusted proxy's client is the request's client", async () => {
  await using site = await serveFiles(FILES, {
    args: ["--trustProxy=127.0.0.1;10.0.0.0/8;fd00::/8"],
  });
  const rows: [Record<string, string>, string | number][] = [
    [{}, "127.0.0.1 http://127.0.0.1"],
    [CLAIMS, "203.0.113.7 https://shop.test"],
    [{ "x-forwarded-for": "198.51.100.1, 203.0.113.7, 10.1.1.1" }, "203.0.113.7 http://127.0.0.1"],
    [{ "x-forwarded-for": "2001:db8::1, fd00::5" }, "2001:db8::1 http://127.0.0.1"],
    [{ "x-forwarded-for": "203.0.113.7, <b>" }, "127.0.0.1 http://127.0.0.1"],
    [{ "x-real-ip": "203.0.113.9" }, "203.0.113.9 http://127.0.0.1"],
    [{ ...CLAIMS, forwarded: "for=198.51.100.1" }, "203.0.113.7 https://shop.test"],
    [
      { forwarded: 'for=198.51.100.1;host=a.test, For="[2001:db8::2]:80";proto=https;host=b.test' },
      "2001:db8::2 https://b.test",
    ],
    [{ "x-forwarded-host": "a/b" }, 400],
    [{ forwarded: 'for=127.0.0.2;host="a;for=127.9.9.9"' }, "127.0.0.2 http://127.0.0.1"],
    [{ forwarded: 'for=127.0.0.2;host="b\\.test:80"' }, "127.0.0.2 http://b.test"],
    [{ forwarded: 'for=127.0.0.2;note="a, for=127.9.9.9;b"' }, "127.0.0.2 http://127.0.0.1"],
    [{ forwarded: 'for=127.0.0.2;note="\\";for=127.9.9.9"' }, "127.0.0.2 http://127.0.0.1"],
    // The client has left a quote open, and the proxy has added its own word.
    [{ forwarded: 'for=127.9.9.9;a=", for="[2001:db8::2]"' }, "2001:db8::2 http://127.0.0.1"],
    [{ "x-forwarded-for": '", 203.0.113.7' }, "203.0.113.7 http://127.0.0.1"],
    [{ forwarded: "for=127.0.0.2;host=a;for=127.9.9.9" }, 400],
    [{ forwarded: "for=a;for=b, for=127.0.0.2" }, "127.0.0.2 http://127.0.0.1"],
  ];
  for (const [headers, expected] of rows) await site.expect({ "/who": expected }, { headers });
  await site.expect({ "/web": "203.0.113.7 https://shop.test" }, { headers: CLAIMS });
  await site.logged(/203\.0\.113\.7 GET https:\/\/shop\.test\/web/);
});

Deno.test("a trustProxy that is no range stops the start", async () => {
  await using site = spawnSite({ args: ["--trustProxy=10.0.0.0/33"] });
  assert.equal((await site.exited).code, 1);
  assert.match(site.output(), /trustProxy.*10\.0\.0\.0\/33/);
});
