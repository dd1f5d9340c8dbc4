import assert from "node:assert/strict";
import { Raw } from "../../../support/raw.ts";
import { THREE_PERMISSIONS } from "../../../support/site.ts";
import { plugin, withPlugins } from "../../plugins/support.ts";
import { serveFiles } from "../../support.ts";
import { users } from "../auth/support.ts";

const PAGE = `export const GET = (request) =>
  new Response(request.headers.get("cookie"), { headers: { "cache-control": "s-maxage=60" } });`;

/** Sets the header that the query names after `prefix`, on the `headers` in scope. */
const setFromQuery = (url: string, prefix: string) =>
  `for (const [name, value] of new URL(${url}, "http://a").searchParams) {
    if (name.startsWith("${prefix}")) headers.set(name.slice(${prefix.length}), value);
  }`;

const HOOK = plugin(
  "hook",
  `response({ headers }, client) { ${setFromQuery("client.path", "hook-")} }`,
);

const WEB_ROUTER = `export default { async fetch(request, { next }) {
  const { search } = new URL(request.url);
  if (search === "?twice") await (await next()).text();
  const response = await next(), { headers } = response;
  if (search === "?bare") return new Response(response.body);
  ${setFromQuery("request.url", "router-")}
  return response;
} };`;

const SOCKET_ROUTER = `export default (socket, url, get, opt) => {
  socket.setHeader("x-visitor", socket.client.headers.cookie ?? "");
  if (socket.client.headers.cookie === "member") socket.setHeader("cache-control", "private");
  for (const [name, value] of url.searchParams) {
    if (name.startsWith("router-")) socket.setHeader(name.slice(7), value);
  }
  return opt.handler(opt.get);
};`;

/** What handlers may do to a `Vary` that is not theirs. Each site with `auth` has them all. */
const VARYING = {
  "set.mod.ts": 'export default (s) => { s.setHeader("Vary", "Accept"); s.close("x"); };',
  "head.mod.ts": 'export default (s) => { s.writeHead(200, { vary: "Accept" }); s.close("x"); };',
  "add.mod.ts": `export default (s) => {
    s.appendHeader("Vary", ["Accept", "accept, authorization"]); s.close("x"); };`,
  "remove.mod.ts": 'export default (s) => { s.removeHeader("Vary"); s.close("x"); };',
  "fail.mod.ts": 'export default () => { throw new Error("on purpose"); };',
  "long.txt": "words ".repeat(500),
  "run.cgi": "#!/bin/sh\nprintf 'Vary: Accept\\n\\nx'",
};

const inFolder = (folder: string, files: Record<string, string>) =>
  Object.fromEntries(Object.entries(files).map(([name, text]) => [`${folder}/${name}`, text]));

Deno.test("the head that a visitor gets", async (t) => {
  await using upstream = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    () => new Response("x", { headers: { vary: "Accept" } }),
  );
  const proxy = {
    url: `http://127.0.0.1:${upstream.addr.port}`,
    response: { headers: { vary: "Accept" } },
  };
  const link = "</site.css>; rel=preload";
  const config = {
    default: { dir: "plain", cgi: true },
    "web.test": { dir: "web", router: "router.mod.ts", cgi: true },
    "socket.test": { dir: "socket", router: "router.mod.ts", cgi: true },
    "private.test": { dir: "plain", headers: { "cache-control": "private, max-age=600" } },
    "link.test": { dir: "link", cgi: true, headers: { link, "x-frame-options": "deny" } },
    "auth.test": { dir: "auth", cgi: true, auth: { users } },
    "cors.test": { dir: "auth", cgi: true, cors: { origins: ["https://a.test"] } },
    "inner.test": { dir: "inner", router: "router.mod.ts", auth: { users, paths: ["/secret"] } },
  };
  const { files, args } = withPlugins({ "hook.ts": HOOK });
  await using site = await serveFiles({
    "plain/page.mod.ts": PAGE,
    "plain/big.cgi": `#!/bin/sh\nprintf 'Content-Type: text/plain\\n\\nbig'\nexit\n`.padEnd(300),
    "web/page.mod.ts": PAGE,
    "web/go.cgi": "#!/bin/sh\nprintf 'Location: /page\\n\\n'",
    "web/router.mod.ts": WEB_ROUTER,
    "socket/page.mod.ts": PAGE,
    "socket/set.mod.ts": VARYING["set.mod.ts"],
    "socket/run.cgi": "#!/bin/sh\nprintf 'Cache-Control: s-maxage=60\\n\\nx'",
    "socket/router.mod.ts": SOCKET_ROUTER,
    "link/add.mod.ts": `export default (s) => {
      s.appendHeader("link", "</own.js>; rel=preload");
      s.removeHeader("x-frame-options");
      s.setHeader("cache-control", "s-maxage=60");
      s.close("x");
    };`,
    "link/same.mod.ts": `export default (s) => {
      s.writeHead(200, { link: ["</own.js>", "${link}"], "cache-control": "s-maxage=60" });
      s.close("x");
    };`,
    "link/run.cgi": "#!/bin/sh\nprintf 'Link: </own.js>\\nCache-Control: s-maxage=60\\n\\nx'",
    ...inFolder("auth", { ...VARYING, "up.proxy.json": JSON.stringify(proxy) }),
    "inner/secret.txt": "x",
    "inner/router.mod.ts": `export const GET = async (request, { next }) =>
      new Response((await next("/secret.txt")).body);`,
  }, {
    files: { ...files, "config.json": JSON.stringify(config) },
    args,
    permissions: [...THREE_PERMISSIONS, "--allow-run"],
  });
  for (const name of ["plain/big", "web/go", "socket/run", "link/run", "auth/run"]) {
    Deno.chmodSync(site.path(`${name}.cgi`), 0o755);
  }
  const ask = (host: string, path: string, cookie = "") =>
    site.request(path, { headers: { host, cookie } });
  /** Whose page each of these visitors gets. */
  const pagesOf = async (host: string, path: string, visitors = ["ann", "bob"]) => {
    const pages = [];
    for (const cookie of visitors) pages.push((await ask(host, path, cookie)).text);
    return pages.join();
  };

  await t.step("decides whether a response is kept, after routers and plugins", async () => {
    const changers = [["web.test", "router-"], ["web.test", "hook-"], ["socket.test", "hook-"]];
    for (const [host, by] of [...changers, ["plain.test", "hook-"]]) {
      const changes = ["cache-control=private,no-store", "cache-control=s-maxage=0", "vary=*"];
      for (const change of [...changes, "set-cookie=a=1", "age=60"]) {
        assert.equal(await pagesOf(host, `/page?${by}${change}`), "ann,bob", host + by + change);
      }
      assert.equal(await pagesOf(host, `/page?${by}x-any=1`), "ann,ann");
      const path = `/page?${by}vary=Cookie`;
      assert.equal(await pagesOf(host, path), "ann,bob");
      const { text, headers } = await ask(host, path, "ann");
      assert.deepEqual([text, headers.age !== undefined], ["ann", true]);
    }
    assert.equal(await pagesOf("web.test", "/page?bare"), "ann,bob");
    assert.equal(await pagesOf("web.test", "/go?router-cache-control=private"), "ann,bob");
    assert.equal(await pagesOf("socket.test", "/page?router-set-cookie=a=1"), "ann,bob");
  });

  await t.step("a router may ask for one URL twice", async () => {
    assert.equal(await pagesOf("web.test", "/page?twice"), "ann,ann");
    await site.request("/page?twice", { method: "POST", headers: { host: "web.test" } });
    assert.equal(await pagesOf("web.test", "/page?twice", ["bob", "cy"]), "bob,bob");
  });

  await t.step("is the same for a hit as for the miss", async () => {
    for (const path of ["/add", "/same", "/run"]) {
      const miss = await ask("link.test", path), hit = await ask("link.test", path);
      const ignored = { age: "", date: "", "content-length": "", "transfer-encoding": "" };
      assert.match(hit.headers.age!, /^\d+$/);
      assert.match(`${hit.headers.link}`, /site\.css/);
      assert.deepEqual({ ...hit.headers, ...ignored }, { ...miss.headers, ...ignored });
    }
    await ask("socket.test", "/page", "ann");
    const { text, headers } = await ask("socket.test", "/page", "bob");
    assert.deepEqual([text, headers["x-visitor"]], ["ann", "bob"]);
  });

  await t.step("stays private where a router or the site says so", async () => {
    const policies = [];
    for (const cookie of ["", "member", ""]) {
      const { headers } = await ask("socket.test", "/run", cookie);
      policies.push(headers["cache-control"] + (headers.age ? " hit" : ""));
    }
    assert.deepEqual(policies, ["s-maxage=60", "private", "s-maxage=60 hit"]);
    assert.equal((await ask("private.test", "/missing")).headers["cache-control"], "no-store");
  });

  await t.step("has one Vary line, with the names of every guard", async () => {
    const varyLines = async (host: string, path: string) => {
      using client = await Raw.connect(site.port);
      client.send(
        `GET ${path} HTTP/1.1\r\nHost: ${host}\r\nConnection: close\r\n` +
          `Authorization: Basic ${btoa("ada:ada's")}\r\n\r\n`,
      );
      return [...(await client.rest()).matchAll(/^vary: (.*)\r$/gim)].map(([, line]) => line);
    };
    for (const [host, guard] of [["auth.test", "Authorization"], ["cors.test", "Origin"]]) {
      const expected = {
        "/set": [`${guard}, Accept`],
        "/head": [`${guard}, Accept`],
        "/add": [`${guard}, Accept${guard === "Origin" ? ", authorization" : ""}`],
        "/remove": [guard],
        "/remove?hook-vary=Accept": [`${guard}, Accept`],
        "/fail": [guard],
        "/missing": [guard],
        "/long.txt": [`${guard}, Accept-Encoding`],
        "/run": [`${guard}, Accept`],
        "/up": [`${guard}, Accept`],
      };
      const actual: Record<string, string[]> = {};
      for (const path of Object.keys(expected)) actual[path] = await varyLines(host, path);
      assert.deepEqual(actual, expected);
    }
    assert.deepEqual(await varyLines("inner.test", "/open"), ["Authorization"]);
    assert.deepEqual(await varyLines("socket.test", "/set?router-vary=Cookie"), ["Cookie, Accept"]);
  });

  await t.step({
    name: "is all that the cache goes by: a large program is not read",
    ignore: Deno.build.os !== "linux",
    async fn() {
      const bytesRead = () =>
        Number(/^rchar: (\d+)/.exec(Deno.readTextFileSync(`/proc/${site.process.pid}/io`))![1]);
      Deno.truncateSync(site.path("plain/big.cgi"), 150e6);
      const before = bytesRead();
      await site.expect({ "/big": "big" });
      assert.ok(bytesRead() - before < 10e6, `${bytesRead() - before} bytes were read`);
    },
  });
});

Deno.test("a page is kept for the header that was sent, even if its file changes that", async () => {
  await using site = await serveFiles({
    "page.mod.ts": `export default (socket) => {
      const { headers } = socket.client, { cookie } = headers;
      delete headers.cookie;
      socket.writeHead(200, { "cache-control": "s-maxage=60", vary: "Cookie" });
      socket.close(cookie ?? "nobody");
    };`,
  });
  await site.expect({ "/page": "ada" }, { headers: { cookie: "ada" } });
  await site.expect({ "/page": "nobody" });
});
