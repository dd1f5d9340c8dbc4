import assert from "node:assert/strict";
import { request } from "../../support/request.ts";
import { startSite } from "../../support/site.ts";

const SITES = {
  "plain": { dir: "a" },
  "routed": { dir: "a", router: "router.mod.ts" },
  "moved": { redirect: "https://new.test/base/" },
  "secure": { dir: "a", redirect: "https" },
  "set": {
    dir: "a",
    fallback: "app.html",
    headers: { "X-Note": "hello", "Set-Cookie": ["a=1", "b=2"] },
    autoindex: true,
    escape: false,
    maxBody: 4,
  },
  "oops": { dir: "a", errors: "oops" },
  "open": { dir: "a", cors: true },
  "listed": {
    dir: "a",
    cors: { origins: ["https://b.test"], methods: ["put"], headers: ["X-A"], credentials: true },
  },
};

const FILES = {
  "config.json": JSON.stringify(SITES),
  "http/a/app.html": "app",
  "http/a/big.txt": "compressible ".repeat(500),
  "http/a/list/item.txt": "",
  "http/a/tag.dyn.html": "${'<b>'}",
  "http/a/echo.mod.ts": "export default async (socket) => socket.close(await socket.text());",
  "http/a/router.mod.ts": "export default (socket, url) => socket.close(`routed ${url.pathname}`);",
  "http/a/errors/404.html": "usual",
  "http/a/oops/404.html": "oops",
};

Deno.test("each field changes what its site answers", async (t) => {
  await using site = await startSite({ files: FILES });
  const get = (host: string, path: string, headers = {}, method = "GET") =>
    site.request(path, { method, headers: { host, ...headers } });
  const preflight = (host: string, origin: string) =>
    get(host, "/app.html", {
      origin,
      "access-control-request-method": "DELETE",
      "access-control-request-headers": "x-b",
    }, "OPTIONS");
  const granted = ({ headers }: { headers: Record<string, unknown> }) =>
    ["origin", "credentials", "methods", "headers"].map((name) =>
      headers[`access-control-allow-${name}`] ?? "-"
    ).join(" ");

  await t.step("router", async () => {
    assert.equal((await get("routed", "/app.html")).text, "routed /app.html");
  });

  await t.step("redirect", async () => {
    const { status, headers } = await get("moved", "/a%20b?q=1");
    assert.deepEqual([status, headers.location], [308, "https://new.test/base/a%20b?q=1"]);
    const upgrade = await get(`secure:${site.port}`, "/app.html?q");
    assert.equal(upgrade.headers.location, `https://secure:${site.port}/app.html?q`);
    assert.equal((await get("secure", "/")).headers.location, "https://secure/");
    const origin = `https://127.0.0.1:${site.port}`;
    assert.equal((await request(origin, "/app.html", { headers: { host: "secure" } })).text, "app");
  });

  await t.step("fallback and errors", async () => {
    for (const right of [["set", 200, "app"], ["plain", 404, "usual"], ["oops", 404, "oops"]]) {
      const { status, text } = await get(String(right[0]), "/no/such");
      assert.deepEqual([right[0], status, text], right);
    }
  });

  await t.step("headers", async () => {
    for (const path of ["/app.html", "/tag"]) {
      const { headers } = await get("set", path);
      assert.deepEqual([headers["x-note"], headers["set-cookie"]], ["hello", ["a=1", "b=2"]]);
    }
    assert.equal((await get("plain", "/app.html")).headers["x-note"], undefined);
  });

  await t.step("autoindex", async () => {
    assert.match((await get("set", "/list/")).text, /item\.txt/);
    assert.doesNotMatch((await get("plain", "/list/")).text, /item\.txt/);
  });

  await t.step("escape", async () => {
    assert.equal((await get("plain", "/tag")).text, "&lt;b&gt;");
    assert.equal((await get("set", "/tag")).text, "<b>");
  });

  await t.step("maxBody", async () => {
    const post = (host: string, body: string) =>
      site.request("/echo", { method: "POST", headers: { host }, body });
    assert.equal((await post("set", "1234")).text, "1234");
    assert.equal((await post("set", "12345")).status, 413);
    assert.equal((await post("plain", "12345")).text, "12345");
  });

  await t.step("cors for any origin", async () => {
    assert.equal(granted(await get("plain", "/app.html", { origin: "https://b.test" })), "- - - -");
    assert.equal(granted(await get("open", "/no/such")), "* - - -");
    const answer = await preflight("open", "https://c.test");
    assert.deepEqual([answer.status, granted(answer)], [204, "* - DELETE x-b"]);
    assert.match(answer.headers.vary!, /Access-Control-Request-Headers/);
  });

  await t.step("cors for listed origins", async () => {
    const origin = "https://b.test";
    assert.equal(granted(await preflight("listed", origin)), `${origin} true PUT X-A`);
    assert.equal(granted(await preflight("listed", `${origin}.c.test`)), "- - - -");
    const answer = await get("listed", "/big.txt", { origin, "accept-encoding": "gzip" });
    assert.equal(granted(answer), `${origin} true - -`);
    assert.deepEqual(answer.headers.vary?.toLowerCase().split(", ").sort(), [
      "accept-encoding",
      "origin",
    ]);
    assert.match((await get("listed", "/app.html")).headers.vary!, /Origin/);
  });
});
