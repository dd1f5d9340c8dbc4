import assert from "node:assert/strict";
import { startSite } from "../../../support/site.ts";
import { echo, proxies, seen, upstream } from "./support.ts";

Deno.test("the upstream's addresses become the client's", async (t) => {
  await using app = await upstream(({ headers }, response) => {
    response.writeHead(302, { [String(headers["x-name"])]: headers["x-value"] }).end();
  });
  const { url } = app;
  await using site = await startSite({
    files: {
      ...proxies({
        app: { url },
        deep: { url: `${url}/a/base/?key=k` },
        named: { url, request: { headers: { host: "inner.test" } } },
        "top/index": { url },
      }),
      "config.json": '{"default": {"dir": "."}, "top.test": {"dir": "top"}}',
    },
  });
  const sent = async (path: string, name: string, value: string, host = "a.test") => {
    const headers = { host, "x-name": name, "x-value": value };
    return String((await site.request(path, { headers })).headers[name]);
  };

  await t.step("Location", async () => {
    for (
      const [path, given, expected = given] of [
        ["/app/x", "/login", "/app/login"],
        ["/app/x", "/", "/app/"],
        ["/app/x", `${url}/login?to=%2F#top`, "/app/login?to=%2F#top"],
        ["/app", "login", "/app/login"],
        ["/app/x", "/application", "/app/application"],
        ["/app/x", "/app/login"],
        ["/app/app", "/app/", "/app/app/"],
        ["/app/x", "?page=2"],
        ["/app/x", "//other.test/login"],
        ["/app/x", "http://a.test/login"],
        ["/app/x", "http://[bad"],
        ["/app/x", "mailto:a@a.test"],
        ["/deep/x", "/a/base/x/?key=k&b=1", "/deep/x/?b=1"],
        ["/deep/x", "/a/base?key=kk", "/deep?key=kk"],
        ["/deep/x", "/a/basement"],
        ["/named/x", "http://inner.test/login", "/named/login"],
      ]
    ) assert.equal(await sent(path, "location", given), expected, given);
    assert.equal(await sent("/app/x", "content-location", "/x.json"), "/app/x.json");
  });

  await t.step("a path never turns into another host", async () => {
    assert.equal(await sent("/x", "location", `${url}//b.test/`, "top.test"), "/.//b.test/");
  });

  await t.step("a cookie's path", async () => {
    for (
      const [path, given, expected = given] of [
        ["/app", "a=1; Path=/"],
        ["/app", "path=/x; HttpOnly"],
        ["/app", "a=1; path=/admin; Secure", "a=1; path=/app/admin; Secure"],
        ["/app", "a=1; Path=/app"],
        ["/deep", "a=1; Path=/a", "a=1; Path=/deep"],
        ["/deep", "a=1; Path=/a/base/x", "a=1; Path=/deep/x"],
        ["/deep", "a=1; Path=/other"],
      ]
    ) assert.equal(await sent(path, "set-cookie", given), expected);
  });
});

Deno.test("what a trusted proxy says is passed on, and no more", async () => {
  await using app = await upstream(echo);
  const files = proxies({ app: { url: app.url } });
  await using site = await startSite({ files, args: ["--trustProxy=127.0.0.1"] });
  const claims = async (headers: Record<string, string>) => {
    const all = Object.entries(seen(await site.request("/app", { headers })).headers);
    return Object.fromEntries(all.filter(([name]) => /forwarded|real/.test(name)));
  };
  const same = {
    "x-forwarded-host": "outer.test",
    "x-forwarded-proto": "https",
    "x-forwarded-port": "443",
  };
  assert.deepEqual(
    await claims({
      ...same,
      "x-forwarded-for": "198.51.100.1, 203.0.113.7",
      "x-forwarded-prefix": "/outer/",
      "x-real-ip": "198.51.100.1",
      "x_forwarded_for": "198.51.100.1",
    }),
    { ...same, "x-forwarded-for": "203.0.113.7, 127.0.0.1", "x-forwarded-prefix": "/outer/app" },
  );
  assert.equal((await claims({}))["x-forwarded-for"], "127.0.0.1");
});
