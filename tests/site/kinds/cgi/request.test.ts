import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { connect } from "node:http2";
import { text as textOf } from "node:stream/consumers";
import { answering } from "../../support.ts";
import { Raw } from "../../../support/raw.ts";
import type { RequestOptions } from "../../../support/request.ts";
import { THREE_PERMISSIONS } from "../../../support/site.ts";
import { HEAD, page, serveScripts } from "./support.ts";

Deno.test("a script's environment", async (t) => {
  await using site = await serveScripts({
    "config.json": JSON.stringify({
      "a.test/pre": { dir: "a", cgi: true },
      "b.test": { dir: "a", cgi: true, auth: { module: "who.ts" } },
    }),
    "a/who.ts": `export default () => "ann";`,
    "a/env.cgi": page("env"),
    "a/app/index.sh": page("env"),
    "a/errors/405.cgi": page("env"),
    "a/still.txt": "",
  }, { env: { SERVER_SECRET: "x" } });
  const env = async (path: string, { headers, ...rest }: RequestOptions = {}) => {
    const { text } = await site.request(path, { ...rest, headers: { host: "a.test", ...headers } });
    return Object.fromEntries([...text.matchAll(/^(\w+)=(.*)$/gm)].map((match) => match.slice(1)));
  };

  await t.step("is the request, and nothing of the server's or the client's secrets", async () => {
    const headers = {
      "x-user": "$(id)",
      "x_user": "posing",
      "x.user": "posing",
      "proxy": "x",
      "authorization": "Basic eDp5",
      "proxy-authorization": "Basic eDp5",
      "content-type": "text/x",
    };
    const options = { method: "PUT", headers, body: "abc" };
    const { REMOTE_PORT, SHLVL: _, _: __, ...all } = await env("/pre/env/a%20b?q=%20", options);
    assert.match(REMOTE_PORT, /^\d+$/);
    assert.deepEqual(all, {
      PATH: "/usr/local/bin:/usr/bin:/bin",
      PWD: site.path("a"),
      GATEWAY_INTERFACE: "CGI/1.1",
      SERVER_SOFTWARE: "dynserve",
      SERVER_NAME: "a.test",
      SERVER_PORT: "80",
      SERVER_PROTOCOL: "HTTP/1.1",
      REQUEST_METHOD: "PUT",
      REQUEST_SCHEME: "http",
      REQUEST_URI: "/pre/env/a%20b?q=%20",
      QUERY_STRING: "q=%20",
      SCRIPT_NAME: "/pre/env",
      SCRIPT_FILENAME: site.path("a/env.cgi"),
      PATH_INFO: "/a b",
      PATH_TRANSLATED: site.path("a/a b"),
      DOCUMENT_ROOT: site.path("a"),
      REMOTE_ADDR: "127.0.0.1",
      REMOTE_HOST: "127.0.0.1",
      REDIRECT_STATUS: "200",
      CONTENT_LENGTH: "3",
      CONTENT_TYPE: "text/x",
      HTTP_HOST: "a.test",
      HTTP_X_USER: "$(id)",
    });
  });

  await t.step("gives HTTP/2 a minor version", async () => {
    const session = connect(site.url.replace("http:", "https:"), { rejectUnauthorized: false });
    try {
      const stream = session.request({ ":path": "/pre/env", ":authority": "a.test" });
      assert.match(await textOf(stream), /^SERVER_PROTOCOL=HTTP\/2\.0$/m);
    } finally {
      session.destroy();
    }
  });

  await t.step("parts the path", async () => {
    for (
      const [path, ...expected] of [
        ["/pre/env.cgi", "/pre/env.cgi", ""],
        ["/pre/env.cgi/", "/pre/env.cgi", "/"],
        ["//pre//env.cgi/x/../%C3%A9//y/", "/pre/env.cgi", "/é//y/"],
        ["/pre/app/", "/pre/app", "/"],
        ["/pre/app/x/y", "/pre/app", "/x/y"],
        ["/pre/app/index.sh/x", "/pre/app/index.sh", "/x"],
      ]
    ) {
      const { SCRIPT_NAME, PATH_INFO } = await env(path);
      assert.deepEqual([SCRIPT_NAME, PATH_INFO], expected, path);
    }
    const refused = { "/pre/env/..%2Fx": 404, "/pre/env/%ff": 400 };
    await site.expect(refused, { headers: { host: "a.test" } });
  });

  await t.step("names who signed in", async () => {
    const all = await env("/env", { headers: { host: "b.test", authorization: "Bearer x" } });
    assert.deepEqual([all.REMOTE_USER, all.AUTH_TYPE], ["ann", "Bearer"]);
    assert.equal(all.HTTP_AUTHORIZATION, undefined);
  });

  await t.step("is a GET without a body for an error page", async () => {
    const all = await env("/pre/still.txt", { method: "POST", body: "x" });
    assert.deepEqual([all.REQUEST_METHOD, all.REDIRECT_STATUS], ["GET", "405"]);
    assert.equal(all.CONTENT_LENGTH, undefined);
  });
});

Deno.test("a script's input", async (t) => {
  await using site = await serveScripts({
    "cat.cgi": page("cat"),
    "exact.cgi": page(`head -c "$CONTENT_LENGTH"`),
    "deaf.cgi": page("echo done"),
  }, { args: ["--maxBody=2MiB"] });
  const post = (path: string, body: Uint8Array, headers = {}) =>
    site.request(path, { method: "POST", body, headers });
  const chunked = { "transfer-encoding": "chunked" };

  await t.step("streams, past maxBody", async () => {
    const body = randomBytes(5_000_000);
    assert.ok(body.equals((await post("/cat", body)).bytes));
    using raw = await Raw.connect(site.port);
    raw.send("POST /cat HTTP/1.0\r\nContent-Length: 8\r\n\r\none\r\n");
    await raw.head();
    assert.equal(await raw.line(), "one");
  });

  await t.step("has a length when it came in chunks", async () => {
    for (const size of [0, 5, 300_000, 2 * 1024 * 1024]) {
      const body = randomBytes(size), { status, bytes } = await post("/exact", body, chunked);
      assert.ok(status === 200 && body.equals(bytes), `${size} bytes`);
    }
    assert.equal((await post("/exact", Buffer.alloc(2 * 1024 * 1024 + 1), chunked)).status, 413);
  });

  await t.step("need not be read", async () => {
    assert.equal((await post("/deaf", Buffer.alloc(500_000))).text, "done\n");
  });
});

Deno.test("a file that cannot be run says why", async () => {
  await using site = await serveScripts({
    "plain.cgi": page(""),
    "crlf.cgi": "#!/bin/sh\r\n",
    "bom.cgi": `\ufeff${page("")}`,
    "bare.cgi": HEAD,
    "lost.cgi": "#!/no/such/program\n",
    "old/index.sh": "echo 200 OK; echo; echo old",
    "flag/index.sh": `#!/bin/sh -u\n${HEAD}; echo $-`,
    "other.sh": "text",
  });
  Deno.chmodSync(site.path("plain.cgi"), 0o644);
  const causes = {
    plain: "chmod",
    crlf: "CRLF",
    bom: "byte-order mark",
    bare: "must start with",
    lost: "/no/such/program",
  };
  for (const [name, cause] of Object.entries(causes)) {
    await site.expect({ [`/${name}`]: 500 });
    await site.logged(new RegExp(`${name}\\.cgi.*${cause}`));
  }
  await site.expect({ "/old/": "old\n", "/flag/": "u\n", "/other.sh": "text" });
});

Deno.test("without --allow-run, one message names it", async () => {
  const files = { "a.cgi": page(""), "b.txt": "b" };
  await using site = await serveScripts(files, { permissions: THREE_PERMISSIONS });
  await site.expect({ "/a": 500, "/b.txt": "b" });
  await site.logged(/b\.txt 200/);
  assert.equal(site.output().match(/--allow-run/g)?.length, 1);
});

Deno.test("with cgi off", async (t) => {
  await using site = await serveScripts({
    "config.json": JSON.stringify({ default: { dir: "." } }),
    "a.cgi": page("touch ran"),
    "to.link": "a.cgi",
    "both/index.sh": page(""),
    "both/index.html": "page",
    "listed/index.sh": page(""),
    "listed/serve.autoindex": "",
    "api/[...rest].mod.ts": answering(`"module"`),
    "api/x.cgi": page(""),
  });

  await t.step("a script is neither run nor sent", async () => {
    await site.expect({ "/a.cgi": 404, "/a": 404, "/a/b": 404, "/to": 404, "/ran": 404 });
    await site.logged(/a\.cgi.*"cgi": true/);
  });

  await t.step("it counts as missing", async () => {
    await site.expect({ "/both/": "page", "/both/index.sh": 404, "/api/x": "module" });
    const { status, text } = await site.request("/listed/");
    assert.deepEqual([status, text.includes("index.sh")], [200, false]);
  });
});
