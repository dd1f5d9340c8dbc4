import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { command } from "../../cli/command.ts";
import { testWith } from "../../support/programs.ts";
import { all, users } from "../steps/auth/support.ts";
import { named, onHost, serveFiles } from "../support.ts";

Deno.test("look-up, for odd names and paths", async (t) => {
  await using upstream = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    (request) => new Response(new URL(request.url).pathname),
  );
  const proxy = JSON.stringify({ url: `http://127.0.0.1:${upstream.addr.port}` });
  const immutable = { "cache-control": "max-age=31536000, immutable" };
  await using site = await serveFiles({
    ...named("main/cafe\u0301/men\u00fc.html", "main/\u00e9.txt", "main/e\u0301.txt"),
    ...named("main/prive\u0301/a.txt", "spa/index.html"),
    "main/go.link": "caf\u00e9/menu\u0308.html",
    "app/index.proxy.json": proxy,
    "app/deep/index.proxy.json": proxy,
    "../config.json": JSON.stringify({
      "default": { dir: "main", auth: { users, paths: ["/priv\u00e9"] } },
      "app.test": { dir: "app" },
      "spa.test": { dir: "spa", fallback: "index.html", headers: immutable },
    }),
  });

  await t.step("a name is found in either Unicode form", async () => {
    const forms = ["NFC", "NFD"].flatMap((form) =>
      ["/café/menü.html", "/café/menü"].map((path) => encodeURI(path.normalize(form)))
    );
    await site.expect({
      ...all("main/cafe\u0301/men\u00fc.html", ...forms, "/go"),
      "/%C3%A9.txt": "main/\u00e9.txt",
      "/e%CC%81.txt": "main/e\u0301.txt",
      ...all(401, "/priv%C3%A9/a.txt", "/prive%CC%81/a.txt"),
    });
  });

  await t.step("check names a file whose name is not UTF-8", async () => {
    const script = `name=$(printf 'caf\\351.txt'); $0 "$name"`, cwd = site.path("main");
    execFileSync("sh", ["-c", script, "touch"], { cwd });
    const { stdout } = await command(site.root, ["check"]);
    assert.match(stdout, /^warning +http\/main\/caf\ufffd\.txt: its name is not UTF-8/m);
  });

  await t.step("an index proxy passes /index on", () =>
    site.expect({
      "/index/x": "/index/x",
      "/index": "/index",
      "/deep/index/x": "/index/x",
      "/deep/index/": "/index/",
    }, onHost("app.test")));

  await t.step("an HTML fallback answers for pages only", async () => {
    const ask = (path: string, headers = {}) =>
      site.request(path, { headers: { host: "spa.test", accept: "*/*", ...headers } });
    for (
      const [path, headers] of [
        ["/assets/old.js", { "sec-fetch-dest": "script" }],
        ["/assets/old.js", {}],
        ["/avatar", { "sec-fetch-dest": "image" }],
        ["/data.json", { "sec-fetch-dest": "empty" }],
      ] as const
    ) {
      const answer = await ask(path, headers);
      assert.deepEqual([answer.status, answer.headers["cache-control"]], [404, undefined], path);
    }
    for (const path of ["/users/7", "/users/j.doe"]) assert.equal((await ask(path)).status, 200);
    const page = await ask("/repo/a.js", { "sec-fetch-dest": "document", accept: "text/html" });
    assert.deepEqual([page.text, page.headers.vary], ["spa/index.html", "Accept, Sec-Fetch-Dest"]);
  });
});

testWith(["setpriv"], "a folder that cannot be listed serves its files", async () => {
  await using site = await serveFiles({
    ...named("x/a.txt", "x/index.html", "x/sub/b.txt", "x/lib.ts", "x/.env", "top.txt"),
    ...named("x/no.txt", "shut/a.txt", "list/a.txt"),
    "x/serve.allow": "*\n!no.txt",
    "list/serve.autoindex": "",
  }, { obeysModes: true });
  using restore = new DisposableStack();
  for (const [name, mode] of [["x", 0o111], ["list", 0o111], ["shut", 0]] as const) {
    Deno.chmodSync(site.path(name), mode);
    restore.defer(() => Deno.chmodSync(site.path(name), 0o755));
  }
  await site.becomes("/shut/a.txt", 403);
  await site.expect({
    "/x/a.txt": "x/a.txt",
    "/x/": "x/index.html",
    "/x/sub/b.txt": "x/sub/b.txt",
    "/list/": 403,
    ...all(
      404,
      "/x/lib.ts",
      "/x/.env",
      "/x/no.txt",
      "/x/b.txt",
      "/x/..%2ftop.txt",
      "/x/sub%2fb.txt",
    ),
    [`/x/${"a".repeat(300)}`]: 404,
  });
});
