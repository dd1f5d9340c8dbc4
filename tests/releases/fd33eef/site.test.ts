// One server, on the three permissions, with all its settings from root/dot-env.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createServer } from "node:http";
import { gunzipSync, gzipSync } from "node:zlib";
import { connect, getHttp2, handshake, openTerminal, openWebSocket } from "../clients.ts";
import { assertHas, request, start, testWith, THREE_PERMISSIONS, until } from "../support.ts";
import { ADA, authority, basic, makeRoot } from "./root.ts";
import { IMPORTS } from "./surface.ts";

Deno.test("a root of fd33eef is served", async ({ step }) => {
  await using root = makeRoot();
  await using site = await start(root);
  const { ask, text, json, status } = site, main = root.path("http/main");
  const post = (body: string) => ({ method: "POST", body });

  await step("http, https, dyn, host: each port takes what it should, on loopback", async () => {
    const ports = Map.groupBy(site.urls, (url) => new URL(url).port);
    const schemes = [...ports.values()].map((urls) => urls.map((url) => url.split(":")[0]).sort());
    assert.deepEqual(schemes.map(String).sort(), ["http", "http,https", "https"]);
    for (const url of site.urls) {
      assert.equal(new URL(url).hostname, "127.0.0.1");
      assertHas(JSON.parse((await request(url, "/scope.json")).text), {
        type: url.startsWith("https") ? "tcp::tls" : "tcp",
        client: { address: { hostname: "127.0.0.1" } },
      });
    }
    for (const scheme of ["http", "https"]) {
      const { text } = await getHttp2(site.origin(scheme), "/scope.json");
      assert.equal(JSON.parse(text).client.httpVersion, "HTTP/2");
    }
  });

  await step("certfile, keyfile, cafile, certs: a name gets its certificate", async () => {
    // The default one verifies only with the chain from `cafile`.
    for (const name of ["default.test", "listed.test", "ann.users.test", "shop.test"]) {
      const shaken = await handshake(site.port("https"), { servername: name, ca: authority.cert });
      assert.equal(shaken.certificate.subject, `CN=${name.replace("ann", "*")}`);
    }
  });

  await step("each form of key leads to its folder", async () => {
    const folders = {
      "http://keys.test": "host",
      "http://KEYS.test.:81": "host",
      "https://keys.test": "scheme",
      "https://keys.test:8443": "port",
      "http://keys.test:8443/docs": "prefix",
      "https://keys.test:8443/docs": "whole",
      "http://xn--bcher-kva.test": "host",
      "http://192.0.2.1": "host",
      "http://[::1]": "host",
      "http://ann.users.test": "ann",
      "http://exact.users.test": "host",
      "http://other.test/v12": "expression",
    };
    for (const [base, folder] of Object.entries(folders)) {
      assert.equal(await text(`${base}/which.txt`), folder, base);
    }
    assert.equal(await status("http://keys.test/docs2/which.txt"), 404);
    assert.match(await text("http://a.b.users.test/"), /home/);
  });

  await step("a site's folder may be a symlink", async () => {
    Deno.symlinkSync("ann", root.path("http/keys/linked"));
    assert.equal(await text("http://linked.users.test/which.txt"), "ann");
  });

  await step("redirect keeps the path and the query", async () => {
    assertHas(await ask("http://secure.test/a?b"), {
      status: 308,
      headers: { location: "https://secure.test/a?b" },
    });
    assertHas(await ask("http://old.test/from/a?b"), {
      status: 308,
      headers: { location: "https://new.test/to/a?b" },
    });
  });

  await step("fallback, headers, autoindex, escape, maxBody and errors shape a site", async () => {
    assertHas(await ask("http://fields.test/some/page", { headers: { accept: "text/html" } }), {
      status: 200,
      text: "<p>app</p>\n",
      headers: { "x-one": "1", "set-cookie": ["a=1", "b=2"] },
    });
    assert.match(await text("http://fields.test/files/"), /listed\.txt/);
    assert.equal(await text("http://fields.test/unescaped"), "<b>");
    assert.equal(await text("http://fields.test/echo", post("0123456789")), "0123456789");
    assertHas(await ask("http://fields.test/echo", post("01234567890")), {
      status: 413,
      text: "too much\n",
    });
  });

  await step("cors admits all, or those of a policy", async () => {
    const from = (origin: string, more = {}) => ({ headers: { origin, ...more } });
    const allowed = async (url: string, origin: string) =>
      (await ask(url, from(origin))).headers["access-control-allow-origin"];
    assert.equal(await allowed("http://fields.test/app.html", "https://any.test"), "*");
    assert.equal(await allowed("http://cors.test/which.txt", "https://any.test"), undefined);
    const preflight = await ask("http://cors.test/which.txt", {
      method: "OPTIONS",
      ...from("https://friend.test", {
        "access-control-request-method": "PUT",
        "access-control-request-headers": "x-token, x-other",
      }),
    });
    assertHas(preflight, {
      status: 204,
      headers: {
        "access-control-allow-origin": "https://friend.test",
        "access-control-allow-methods": "GET, PUT",
        "access-control-allow-headers": "x-token",
        "access-control-allow-credentials": "true",
      },
    });
  });

  await step("rateLimit refuses the request that is one too many", async () => {
    const again = () => ask("http://rate.test/which.txt");
    const answers = [await again(), await again(), await again()];
    assert.deepEqual(answers.map(({ status }) => status), [200, 200, 429]);
    assert.ok(Number(answers[2].headers["retry-after"]) > 3600);
  });

  await step("auth takes a hash that fd33eef made, and guards its paths", async () => {
    assert.equal(await text("http://basic.test/open.txt"), "open to undefined");
    const refused = await ask("http://basic.test/admin/user");
    assertHas(refused, { status: 401, text: "sign in\n" });
    assert.match(refused.headers["www-authenticate"]!, /^Basic /);
    assert.equal(await status("http://basic.test/admin/user", { headers: basic("wrong") }), 401);
    for (const [method, path] of [["GET", "user"], ["POST", "user"], ["GET", "template.txt"]]) {
      assert.equal(await text(`http://basic.test/admin/${path}`, { method, headers: ADA }), "ada");
    }
  });

  await step("an auth module names the user, refuses, answers or throws", async () => {
    const as = (token: string) => ask("http://token.test/", { headers: { "x-token": token } });
    assertHas(await as("good"), { status: 200, text: "bob at 127.0.0.1\n" });
    assertHas(await as("bad"), { status: 401 });
    assertHas(await as("lost"), { status: 303, headers: { location: "http://token.test/login" } });
    assertHas(await as("banned"), { status: 403 });
  });

  await step("paths find files, indexes, stems and parameters", async () => {
    const found = {
      "/digits.txt/": "0123456789",
      "/manual/": "<p>manual</p>",
      "/named/": "named",
      "/begins": "begins",
      "/about": "<p>template</p>",
      "/about.html": "<p>static</p>",
      "/users/a%20b": "a b a b",
      "/users/7/posts/a/b": '{"id":"7","rest":"a/b"}',
      "/users/7/posts": '{"id":"7","rest":""}',
      "/.well-known/security.txt": "contact",
    };
    for (const [path, body] of Object.entries(found)) assert.equal(await text(path), body, path);
    assertHas(await ask("/manual?p=2"), { status: 301, headers: { location: "/manual/?p=2" } });
    for (const path of ["/.hidden", "/lib/items.ts", "/allowed/serve.allow"]) {
      assert.equal(await status(path), 404, path);
    }
  });

  await step("static files have types, validators, ranges and compression", async () => {
    const { headers } = await ask("/digits.txt");
    assertHas(headers, {
      "content-type": "text/plain; charset=utf-8",
      "cache-control": "no-cache",
    });
    const given = (name: string, value = "") => ask("/digits.txt", { headers: { [name]: value } });
    assertHas(await given("if-none-match", headers.etag), { status: 304 });
    assertHas(await given("if-modified-since", headers["last-modified"]), { status: 304 });
    assertHas(await given("if-match", '"other"'), { status: 412 });
    assertHas(await given("range", "bytes=2-4"), { status: 206, text: "234" });
    assertHas((await ask("/unknown.zzz")).headers, { "content-type": "application/octet-stream" });
    assert.equal(await status("/digits.txt", post("")), 405);

    const long = "words ".repeat(200);
    root.write("http/main/long.txt", long);
    root.write("http/main/ready.txt", long);
    root.write("http/main/ready.txt.gz", gzipSync("ready-made"));
    const coded = (path: string, as: string) => ask(path, { headers: { "accept-encoding": as } });
    for (const coding of ["br", "zstd", "gzip"]) {
      assert.equal((await coded("/long.txt", coding)).headers["content-encoding"], coding);
    }
    assert.equal(`${gunzipSync((await coded("/long.txt", "gzip")).bytes)}`, long);
    assert.equal(`${gunzipSync((await coded("/ready.txt", "gzip")).bytes)}`, "ready-made");
  });

  await step("serve.allow and serve.autoindex hold from their folder down", async () => {
    const statuses = ["yes.txt", "img/any.csv", "draft.txt", "no.csv"]
      .map((name) => status(`/allowed/${name}`));
    assert.deepEqual(await Promise.all(statuses), [200, 200, 404, 404]);
    assert.match(await text("/listed/below/"), /one\.txt/);
    assert.equal(await status("/lib/"), 404);
  });

  await step("dissallow: those endings get 403", async () => {
    assert.deepEqual([await status("/dump.sql"), await status("/missing.LOG")], [403, 403]);
  });

  await step("templates escape by their type, and have their scope", async () => {
    assert.deepEqual((await text("/markup?q=%3Ci%3E%26")).split("\n"), [
      "&lt;i&gt;&amp; <hr>",
      "<li>a&amp;b</li><li>c</li>",
      "`tick` ${literal} nested 2 é \\2014",
    ]);
    assert.equal(await text("/feed.xml"), "<feed>&lt;</feed>");
    assert.equal(await text("/data.json"), '"<"');
    assertHas(await ask("/plain"), {
      text: "<p>&lt;</p>\n",
      headers: { "content-type": "text/html; charset=utf-8" },
    });
    const sent = { ...post("sent"), headers: { "X-Mixed": "Case" } };
    assertHas(await json("http://a.test/scope.json?x=%20", sent), {
      get: `${main}/scope.dyn.json`,
      href: "http://a.test/scope.json?x=%20",
      tardir: "./main/",
      client: {
        method: "POST",
        path: "/scope.json?x=%20",
        httpVersion: "HTTP/1.1",
        headers: { "x-mixed": "Case" },
        isValid: true,
        data: "sent",
      },
      isDeno: true,
      shared: ["function", "function", "function", "function"],
    });
  });

  await step("logcatfile: a script runs, and its log reaches the file", async () => {
    assert.equal(await text("/script", post("<")), `a&amp;b &lt; ${main}/script.async.js`);
    for (const level of ["debug", "info", "log", "warn", "error"]) {
      await until(() => root.read("logs/server.log").includes(`script says ${level} { n: 1 }`));
    }
    Deno.renameSync(root.path("logs/server.log"), root.path("logs/server.log.1"));
    site.kill("SIGHUP");
    await until(() => root.has("logs/server.log"));
  });

  await step("socket-style modules keep state, and have init, reset, past, dispose", async () => {
    const counts = [await text("/counter"), await text("/counter?reset"), await text("/counter")];
    assert.deepEqual(counts, ["101", "102", "203"]);
    await site.logged(/counter ends at 102/);
    assert.equal(await text("/first"), "init");
    assert.equal(await text("/first"), `/first ${main}/first.mod.js`);
    assertHas(await ask("/head", post("body")), {
      status: 202,
      message: "Taken",
      text: "1 body end",
      headers: { "x-kept": "1", "x-gone": undefined, "content-type": "text/html; charset=utf-8" },
    });
    assert.equal(await text("/upload", post("x".repeat(100_000))), "100000");
  });

  await step("web-style modules answer by method", async () => {
    assertHas(await ask("/notes/1"), { status: 410, headers: { "x-why": "none" } });
    assert.equal(await status("/notes/1", { method: "PUT", body: '"hi"' }), 204);
    assert.deepEqual(await json("/notes/1"), { note: "hi", from: "127.0.0.1" });
    assertHas(await ask("/notes/1", { method: "HEAD" }), { status: 200, text: "" });
    assert.equal(await status("/notes/1", { method: "OPTIONS" }), 204);
    const refused = await ask("/notes/1", { method: "DELETE" });
    assert.equal(refused.status, 405);
    assert.deepEqual(refused.headers.allow!.split(", ").sort(), ["GET", "HEAD", "OPTIONS", "PUT"]);
    for (const method of "GET HEAD POST PUT PATCH DELETE QUERY OPTIONS PURGE".split(" ")) {
      const { headers } = await ask("/methods", { method });
      assert.equal(headers["x-export"], method.replace("PURGE", "default"));
    }
  });

  await step("a response that asks for it is cached by URL", async () => {
    const runs = [await text("/cached"), await text("/cached"), await text("/cached?other")];
    assert.deepEqual(runs, ["1", "1", "2"]);
  });

  await step("modules of both styles take WebSockets", async () => {
    assert.equal(await text("/echo"), "no upgrade");
    using ws = await openWebSocket(`${site.origin("http")}/echo`, {}, ["other", "chat"]);
    assert.equal(ws.socket.protocol, "chat");
    for (const message of ["text", Buffer.from([1, 2]), "bye"]) ws.socket.send(message);
    assert.deepEqual(await ws.closed(), { code: 4000, reason: "asked to" });
    assert.deepEqual(ws.messages, ["text", Buffer.from([1, 2])]);
    using web = await openWebSocket(`${site.origin("http")}/upgrade`);
    web.socket.send("style");
    assert.equal(await web.next(), "web style");
  });

  await step("the store keeps values, and topics carry messages", async () => {
    assert.deepEqual(await json("/shared", { method: "PUT" }), {
      got: { n: 1 },
      isGone: true,
      sums: [1, 6],
      first: [{ key: "note:a", value: { n: 1 } }],
      rest: [{ key: "note:b", value: [2] }],
    });
    using listener = connect(site.port("http"));
    listener.send("GET /shared HTTP/1.1\r\nHost: a\r\n\r\n");
    await listener.sees(/text\/event-stream/);
    await text("/shared", post('{"n":1}'));
    await listener.sees(/data: ?\{"n":1\}\n\n/);
  });

  await step("each name of the import map is there for site code", async () => {
    assert.deepEqual(await json("/packages"), {
      acorn: "Program",
      dynserve: "function",
      jsonc: [1, 2],
      markdown: "<em>a</em>",
      mime: ["text/css", "image/png"],
      node: "b",
      numbers: [1, 2],
    });
    const names = [...IMPORTS, "hono/cors", "openai/error", "@xterm/xterm/css/xterm.css"];
    const urls: string[] = await json("/packages", post(JSON.stringify(names)));
    for (const [at, name] of names.entries()) {
      const expected = name.startsWith("dynserve") ? "mod.ts" : /^(@[^/]+\/)?[^/]+/.exec(name)![0];
      assert.ok(urls[at].includes(expected), `${name} is ${urls[at]}`);
    }
  });

  await step("links lead to a file or a URL", async () => {
    assert.equal(await text("/links/near"), "<p>template</p>");
    assert.equal(await text("/links/from-root"), "0123456789");
    assertHas(await ask("/links/away"), {
      status: 302,
      headers: { location: "https://new.test/page" },
    });
  });

  await step("a proxy passes requests on, and turns redirects and cookies back", async () => {
    assertHas(await json("http://a.test/api/a%2Fb?c", post("sent")), {
      method: "POST",
      path: "/base/a%2Fb?key=k&c",
      body: "sent",
      headers: {
        "x-forwarded-for": "127.0.0.1",
        "x-forwarded-host": "a.test",
        "x-forwarded-proto": "http",
        "x-forwarded-prefix": "/api",
      },
    });
    assertHas((await ask("/edited/leave")).headers, {
      location: "/edited/login",
      "set-cookie": ["s=1; Path=/edited/admin"],
    });
    const turns = [await json("/pool/x"), await json("/pool/x")].map(({ path }) => path);
    assert.deepEqual(turns.sort(), ["/one/x", "/two/x"]);
    assertHas(await json("/tls/x"), { path: "/x" });
  });

  await step("a proxy's request and response options apply", async () => {
    const edited = await ask("/edited/x");
    assertHas(edited.headers, { "x-back": "1", "x-upstream": "1" });
    assertHas(JSON.parse(edited.text), { headers: { "x-added": "red!" } });
    const fixed = await ask("/fixed/x", { headers: { "x-client": "1" } });
    assertHas(fixed, { status: 203, headers: { "x-upstream": undefined } });
    assertHas(JSON.parse(fixed.text), {
      method: "POST",
      body: '{"a":1}',
      headers: { "x-own": "1", "x-client": undefined },
    });
  });

  await step("openai_key, openai_url, ollama_url: models write pages", async () => {
    const poems = [];
    for (let i = 0; i < 5; i++) poems.push(await text("/ai/poem"));
    // A third generation would be due at the fifth request, but for maxPerHour.
    assert.deepEqual(poems, [1, 1, 2, 2, 2].map((count) => `[openai] poem #${count}`));
    assertHas((await ask("/ai/poem")).headers, { "x-made": "by a model" });
    assert.equal(await text("/ai/streamed"), "openai: streamed #1");
    assert.equal(await text("/sdk"), "true openai: from a script #1");
    assertHas(root.openai.calls[0], { key: "Bearer sk-release#1", body: { temperature: 0.5 } });
    assertHas(root.openai.calls[2], { body: { stream: true } });
    for (let i = 0; i < 2; i++) assert.equal(await text("/ai/local"), "ollama: local #1");
    assert.doesNotMatch(`${root.ollama.calls[0].key}`, /sk-release/);
  });

  await step("error pages of both styles hear what went wrong", async () => {
    assertHas(await ask("/missing"), { status: 404, text: `no ${main}/missing` });
    assertHas(await ask("/throws"), { status: 500, text: "sorry: on purpose" });
  });

  await step("a socket-style router hands requests back", async () => {
    const base = "http://socket-router.test", folder = root.path("http/socket-router");
    assertHas(await ask(`${base}/page.txt`), {
      text: "page\n",
      headers: { "x-named": `${folder}/page.txt` },
    });
    assert.equal(await text(`${base}/file`), "page");
    assert.equal(await text(`${base}/from-root`), "page");
    assert.equal(await text(`${base}/directory`), "folder");
    for (const code of [400, 403, 404, 409, 500]) {
      const answer = await ask(`${base}/${code}`);
      const why = code === 403 || code === 500 ? "why" : "";
      assert.equal(answer.status, code);
      assert.ok(answer.text.startsWith(`${code} ${folder}/${code} ${why}`), answer.text);
    }
  });

  await step("a web-style router calls next, and a Hono application is one", async () => {
    assertHas(await ask("http://web-router.test/page.txt?q", post("kept")), {
      text: "POST ?q kept\n",
      headers: { "x-routed": "200" },
    });
    assertHas(await ask("http://web-router.test/none"), { headers: { "x-routed": "404" } });
    assert.equal(await text("http://web-router.test/by-path?q"), "GET ?q");
    assert.equal(await text("http://web-router.test/by-request"), "PUT ?made anew");
    assertHas(await ask("http://hono.test/users/7"), {
      text: '{"id":"7"}',
      headers: { "access-control-allow-origin": "*" },
    });
    assert.equal(await text("http://hono.test/page.txt"), "page");
  });

  await step("plugins: their hooks and kinds take part", async () => {
    assertHas(await ask("/ping"), { text: "pong to 127.0.0.1", headers: { "x-stamp": "GET" } });
    assert.equal(await status("/digits.txt?teapot"), 418);
    assert.equal(await status("/loud"), 301);
    assertHas(await ask("/loud/"), {
      text: "QUIET WORDS\n",
      headers: { "x-path": `${main}/loud/index.shout` },
    });
    assert.equal((await site.logged(/shout starts[^]*stamp starts in (.*)/))[1], root.root);
  });

  await step("trustProxy: a trusted proxy names the client", async () => {
    const forms: Record<string, string>[] = [
      { "x-forwarded-for": "192.0.2.7, 10.1.1.1" },
      { forwarded: "for=192.0.2.7" },
      { "x-real-ip": "192.0.2.7" },
    ];
    for (const headers of forms) {
      assert.equal((await json("/scope.json", { headers })).client.address.hostname, "192.0.2.7");
    }
    const headers = { ...forms[0], "x-forwarded-proto": "https", "x-forwarded-host": "front.test" };
    assert.equal((await json("/scope.json", { headers })).href, "https://front.test/scope.json");
  });

  await step("cacheTime: with 0, an edit that raises no event shows at once", async () => {
    root.write("http/main/edited.txt", "before");
    // A write by another name of the file is not reported to watchers of this one's folder.
    Deno.mkdirSync(root.path("elsewhere"));
    Deno.linkSync(`${main}/edited.txt`, root.path("elsewhere/edited.txt"));
    for (const version of ["second", "the third", "and the fourth"]) {
      root.write("elsewhere/edited.txt", version);
      assert.equal(await text("/edited.txt"), version);
    }
  });

  await step("an edit to a helper or to config.json needs no restart", async () => {
    root.write("http/main/lib/items.ts", 'export const items = ["edited"];');
    await until(async () => (await text("/script")).startsWith("edited"));
    const added = '"added.test": { "dir": "keys/ann" }, "default"';
    root.write("config.json", root.read("config.json").replace('"default"', added));
    await until(async () => (await ask("http://added.test/which.txt")).text === "ann\n");
  });

  await step("admin: it gives health and metrics", async () => {
    const [, admin] = await site.logged(/admin: (http:\/\/127\.0\.0\.1:\d+)/);
    assert.equal((await request(admin, "/healthz")).status, 200);
    const metrics = (await request(admin, "/metrics")).text;
    for (
      const line of [
        /^dynserve_requests_total\{site="rate.test",status="429"\} 1$/m,
        /^dynserve_response_bytes_total\{site="default"\} \d+$/m,
        /^dynserve_request_duration_seconds_bucket\{site="default",le="10"\} \d+$/m,
        /^process_resident_memory_bytes \d+$/m,
        /^process_start_time_seconds [\d.]+$/m,
      ]
    ) assert.match(metrics, line);
  });

  await step("a stop disposes of modules, ends plugins in reverse, and exits with 0", async () => {
    const { code, output } = await site.stop();
    assert.equal(code, 0);
    assert.match(output, /counter ends at 203/);
    assert.match(output, /stamp stops[^]*shout stops/);
  });
});

Deno.test("site code imports ws, which reads variables as it loads", async () => {
  await using root = makeRoot();
  await using site = await start(root, [], { permissions: [...THREE_PERMISSIONS, "--allow-env"] });
  assert.equal(await site.text("/packages", { method: "PUT" }), "function");
});

Deno.test("a proxy reaches a Unix socket", async () => {
  await using root = makeRoot();
  await using upstream = createServer(({ url }, response) => response.end(url));
  await new Promise<void>((resolve) => upstream.listen(root.path("app.sock"), resolve));
  await using site = await start(root);
  assert.equal(await site.text("/unix/a"), "/v1/a");
});

testWith(
  ["sh", "env", "cat", "sleep", "seq", "ps"],
  "a root of fd33eef runs programs",
  async (t) => {
    await using root = makeRoot();
    const permissions = [...THREE_PERMISSIONS, "--allow-run", "--allow-ffi"];
    await using site = await start(root, ["--maxTerminals=2"], { permissions });
    const headers = { ...ADA, host: "terminal.test" };
    const open = (path: string) => openTerminal(site.origin("http"), path, headers);

    await t.step("a CGI script gets the request", async () => {
      const { status, text } = await site.ask("http://cgi.test/env/a%20b?q=1", {
        method: "POST",
        headers: { "content-type": "text/x", "content-length": "4", "x-mine": "1" },
        body: "sent",
      });
      assert.equal(status, 201);
      assertHas(Object.fromEntries(text.split("\n").map((line) => line.split(/=(.*)/))), {
        GATEWAY_INTERFACE: "CGI/1.1",
        SCRIPT_NAME: "/env",
        PATH_INFO: "/a b",
        SCRIPT_FILENAME: root.path("http/cgi/env.cgi"),
        DOCUMENT_ROOT: root.path("http/cgi"),
        PATH_TRANSLATED: root.path("http/cgi/a b"),
        REQUEST_METHOD: "POST",
        REQUEST_URI: "/env/a%20b?q=1",
        QUERY_STRING: "q=1",
        REQUEST_SCHEME: "http",
        SERVER_NAME: "cgi.test",
        SERVER_PROTOCOL: "HTTP/1.1",
        REMOTE_ADDR: "127.0.0.1",
        REDIRECT_STATUS: "200",
        CONTENT_LENGTH: "4",
        CONTENT_TYPE: "text/x",
        HTTP_X_MINE: "1",
        BODY: "sent",
      });
    });

    await t.step("a CGI script's status line and redirects count", async () => {
      assertHas(await site.ask("http://cgi.test/folder/a"), { status: 202, text: "/a" });
      assertHas(await site.ask("http://cgi.test/local"), { status: 202, text: "/inside" });
      assertHas(await site.ask("http://cgi.test/away"), {
        status: 302,
        headers: { location: "https://new.test/" },
      });
    });

    await t.step("a terminal's session ends idleSeconds after its last tab", async () => {
      {
        using tab = await open("/brief");
        await tab.shows(/ready/);
      }
      await until(() => root.has(".ended"));
    });

    await t.step("a terminal runs its command, up to maxSessions times", async () => {
      assert.match(await site.text("/shell", { headers }), /<title>[^<]*Release shell/);
      using tab = await open("/shell");
      assert.equal((await tab.shows(/ada teal (\S+)\r/))[1], root.path("http"));
      tab.type("typed\r");
      await tab.shows(/got typed/);
      using second = await open("/shell?session=second");
      assert.match((await second.closed()).reason, /maxSessions/);
    });

    await t.step("maxTerminals: sessions keep their scrollback, and are limited", async () => {
      using first = await open("/long");
      await first.shows(/last/);
      using again = await open("/long");
      await again.shows(/last/);
      assert.doesNotMatch(again.screen(), /first/);
      using third = await open("/long?session=third");
      assert.match((await third.closed()).reason, /maxTerminals/);
    });
  },
);
