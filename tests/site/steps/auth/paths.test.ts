import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { named, serveFiles } from "../../support.ts";
import { all, as, configOf, serveSite, users } from "./support.ts";

Deno.test("paths hold for the file that is served, by every way to it", async () => {
  const paths = [
    "/admin",
    "report.html",
    "/feed.xml",
    "/vault/",
    "/users/[id]",
    "/shop/7",
    "/d/index.html",
  ];
  await using site = await serveSite({ auth: { users, paths }, autoindex: true }, {
    ...named("admin/index.html", "admin/files/a.txt", "administrator.txt", "report.html"),
    ...named("store/real/a.txt", "store/open.txt", "page.txt", "d/index.html"),
    "report.html.gz": gzipSync("report.html"),
    "admin/page.gz": gzipSync("secret"),
    "feed.dyn.xml": "feed",
    "users/[id].dyn.txt": "${params.id}",
    "shop/[id].dyn.txt": "${params.id}",
    "short.link": "admin/files/a.txt",
    "admin/out.link": "../store/open.txt",
  });
  site.symlink("alias", "admin");
  site.symlink("copy.txt", "admin/files/a.txt");
  site.symlink("vault", "store/real");
  site.symlink("page.txt.gz", "admin/page.gz");
  site.symlink("market", "shop");
  await site.becomes("/market/8", "8");

  const existing = [
    ...["/admin/", "//admin//files/a", "/%61dmin/files/a.txt/", "/x/%2e%2e/admin/", "/admin/out"],
    ...["/report", "/report.html.gz", "/feed", "/feed.dyn.xml", "/users/1", "/shop/7", "/market/7"],
    ...["/short", "/alias/files/", "/copy", "/vault/a.txt", "/store/real/a", "/store/real/"],
    ...["/page.txt", "/d/"],
  ];
  await site.expect(all(401, ...existing, "/admin", "/d", "/admin/missing", "/alias/missing"));
  await site.expect(all(200, ...existing), as("ada"));
  await site.expect({ "/administrator": 200, "/store/open.txt": 200, "/missing": 404 });

  const { text } = await site.request("/");
  assert.match(text, /administrator\.txt/);
  assert.doesNotMatch(text, /admin\/|alias|copy|vault|report/);
  assert.doesNotMatch((await site.request("/store/")).text, /real/);
  assert.match((await site.request("/admin/files/", as("ada"))).text, /a\.txt/);
});

Deno.test("paths start below the prefix, and hold for a fallback", async () => {
  const app = { dir: "app", fallback: "in/app.html", auth: { users, paths: ["/in"] } };
  await using site = await serveFiles(named("app/in/app.html", "app/open.txt"), {
    files: configOf({}, { "default/pre": app }),
  });
  await site.expect({ "/pre/in/app": 401, "/pre/any": 401, "/pre/open.txt": 200 });
  await site.expect({ "/pre/any": "app/in/app.html" }, as("ada"));
  // Another key has rules of its own.
  await site.expect({ "/app/in/app.html": 200 });
});

Deno.test("paths hold below a proxy", async () => {
  await using upstream = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    (request) => new Response(new URL(request.url).pathname, { headers: { vary: "Accept" } }),
  );
  const proxy = JSON.stringify({ url: `http://127.0.0.1:${upstream.addr.port}` });
  await using site = await serveSite({ auth: { users, paths: ["/api/private", "/v2/private"] } }, {
    "api.proxy.json": proxy,
    "v2/index.proxy.json": proxy,
  });
  await site.expect(all(
    401,
    ...[
      "private",
      "private/x",
      "PRIVATE",
      "private;a/x",
      "private%2Fx",
      "%2570rivate",
      "private.json",
    ]
      .flatMap((rest) => [`/api/${rest}`, `/api.proxy.json/${rest}`, `/v2/index/${rest}`]),
    "/api/x%2F..%2Fprivate",
  ));
  await site.expect({ "/api/open": "/open", "/api/privateer": "/privateer" });
  const { text, headers } = await site.request("/api/private/x", as("ada"));
  assert.equal(text, "/private/x");
  assert.match(headers.vary, /Authorization/);
});

const ROUTERS = {
  web: `export function GET(request, { next, user }) {
    const { pathname } = new URL(request.url);
    if (pathname === "/admin/own") return new Response("router " + user);
    return pathname === "/door" ? next("/admin/me") : next();
  }`,
  socket: `export default (socket, url, get, opt) => {
    if (url.pathname === "/admin/own") return socket.close("router " + opt.user);
    return url.pathname === "/door" ? opt.handler("admin/me") : opt.handler();
  };`,
};

for (const [style, router] of Object.entries(ROUTERS)) {
  Deno.test(`paths hold before and behind a ${style}-style router`, async () => {
    const fields = { router: "router.mod.ts", auth: { users, paths: ["/admin"] } };
    await using site = await serveSite(fields, {
      "router.mod.ts": router,
      "admin/me.dyn.txt": "${user}",
      "open.dyn.txt": "${user ?? 'nobody'}",
    });
    await site.expect(all(401, "/admin/own", "/admin/me", "/door", "/admin\\own\\x/.."));
    assert.match((await site.request("/door")).headers["www-authenticate"], /^Basic/);
    await site.expect(
      { "/admin/own": "router ada", "/admin/me": "ada", "/door": "ada", "/open": "nobody" },
      as("ada"),
    );
    site.write(configOf({ ...fields, auth: { users } }));
    await site.becomes("/open", 401);
    await site.expect({ "/open": "bob", "/door": "bob" }, as("bob"));
  });
}
