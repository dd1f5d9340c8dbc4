import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { generateKeyPairSync } from "node:crypto";
import { DatabaseSync } from "node:sqlite";
import { command } from "../../cli/command.ts";
import { certificate } from "../../support/certificate.ts";
import { all } from "../steps/auth/support.ts";
import { named, onHost, serveFiles } from "../support.ts";

const paths = (names: string[]) => names.map((name) => `/${encodeURIComponent(name)}`);
const served = (...names: string[]) =>
  Object.fromEntries(names.map((name) => [`/${encodeURI(name)}`, name]));

const COPIES = [
  ...["lib.ts.bak2", "lib.ts_old", "lib.ts-2026-01-01", "lib.ts.txt", "lib.ts2", "lib.tsbak"],
  ...["lib.ts.bak.zip", "lib.ts (1)", "run.cgi_old", "go.link.txt", "#index.sh#", "index.sh.1"],
  ...["wp-config.php.bak", "wp-config.php~", "wp-config.php.txt", "wp-config.php_2"],
  ...["data.secret.gz", "data.secret.bak2", "data.secret~", "serve.allow.txt"],
];
const FOREIGN = ["wp-config.php", "a.PHP5", "a.phtml", "a.aspx", "a.jsp", "a.erb", "web.config"];
const NEAR_MISSES = ["api.proxy.jsonc", "x.mod.mjs", "y.mod.cjs", "p.ai.json5", "b.porxy.json"];
const LOOK_ALIKES = [
  ...["arrow.link.svg", "index.ts-4f2a.js", "page.php.html", "jquery.proxy.js", "logo.ai"],
  ...["table.tsv", "go.mod", "serve.html", "serve.png", "server.log", "travel-journal"],
];

const { privateKey } = generateKeyPairSync("ed25519");
const rsa = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey;
const pem = privateKey.export({ type: "pkcs8", format: "pem" }) as string;
const KEYS = {
  "id_ed25519": pem.replaceAll("PRIVATE", "OPENSSH PRIVATE"),
  "key.html": pem,
  "photo.png": `\ufeff\r\n${pem}`,
  "chain.crt": certificate.cert + certificate.key,
  "notes.txt": `Deploy with this:\n${pem}`,
  "account.json": JSON.stringify({ type: "service_account", private_key: pem }),
  "wide.txt": Buffer.from(`\ufeff${pem}`, "utf16le"),
  "ed.der": privateKey.export({ type: "pkcs8", format: "der" }),
  "rsa.bin": rsa.export({ type: "pkcs1", format: "der" }),
  "rsa8.bin": rsa.export({ type: "pkcs8", format: "der" }),
  "putty": "PuTTY-User-Key-File-3: ssh-ed25519\nEncryption: none\n",
};

Deno.test("private files stay in", async (t) => {
  await using site = await serveFiles({
    ...named(...COPIES, ...FOREIGN, ...NEAR_MISSES, ...LOOK_ALIKES),
    ...KEYS,
    "settings.inc": "<?php\n$password = 'x';",
    "public.pem": certificate.cert,
    "manual.html": `<p>A key looks like this:<pre>\n${pem}</pre>`,
    ...named("dump/dump.sql", "zip/zip.tar.gz", "old/index.html.bak", "key/key.pem", "all.zip"),
    ...named("about.html.orig", "logs/logs.log", "docs/docs.txt", "whats-new.html", "v-1.2.txt"),
    "blob/blob.kyoto": new Uint8Array(64),
    "shop/x": "",
    ...named("own/show.php", "own/other.php", "own/own.zip", "own/lib.ts.bak2", "own/x.mod.ts~"),
    "own/test.key": pem,
    "own/serve.allow": "*\nshow.php\n/test.key\nown.zip\nlib.ts.bak2\nx.mod.ts~",
    "key.link": "id_ed25519",
  }, { args: ["--disallow=.secret"] });
  using database = new DatabaseSync(site.path("shop/shop.db"));
  database.exec("PRAGMA journal_mode = WAL; CREATE TABLE t (a); INSERT INTO t VALUES (1)");
  site.save({ "shop/plain": Deno.readFileSync(site.path("shop/shop.db")), "shop/plain-shm": "" });
  await site.becomes("/shop/plain", 200);
  const count = (text: string) => site.output().split(text).length - 1;

  await t.step("a copy, in any spelling, of what is withheld or disallowed", async () => {
    await site.expect(all(404, ...paths(COPIES), "/lib.ts", "/lib", "/wp-config.php.bak"));
  });

  await t.step(
    "a near miss of a kind",
    () => site.expect(all(404, ...paths(NEAR_MISSES), "/x.mod")),
  );

  await t.step("other servers' pages, with one line in the log", async () => {
    await site.expect(all(404, ...paths(FOREIGN), "/wp-config", "/settings.inc"));
    await site.logged(/settings\.inc: it is PHP source/);
    assert.equal(count("/wp-config.php: it is the source of a page"), 1);
  });

  await t.step("private keys, whatever their names", async () => {
    site.symlink("alias.css", "id_ed25519");
    await site.becomes("/public.pem", certificate.cert);
    await site.expect(all(404, ...paths(Object.keys(KEYS)), "/alias.css", "/key.link"));
    await site.logged(/key\.link:1: .*it holds a private key/);
  });

  await t.step("look-alikes are sent", async () => {
    await site.expect({ ...served(...LOOK_ALIKES), "/manual.html": 200 });
  });

  await t.step("no index or stem is a database, dump, archive, key or backup", async () => {
    await site.expect({
      ...all(404, "/shop/", "/shop/shop", "/dump/", "/zip/", "/old/", "/key/", "/logs/", "/blob/"),
      ...all(404, "/all", "/about.html", "/dump/dump"),
      ...served("all.zip", "dump/dump.sql"),
      "/docs/": "docs/docs.txt",
      "/whats-new": "whats-new.html",
      "/v-1.2": "v-1.2.txt",
    });
  });

  await t.step("a database's journals", async () => {
    await site.expect(all(404, "/shop/shop.db-wal", "/shop/shop.db-shm", "/shop/plain-shm"));
  });

  await t.step("a database is sent by its own name, with one warning", async () => {
    await site.expect(all(200, "/shop/shop.db", "/shop/shop.db/", "/shop//shop.db"));
    await site.logged(/shop\.db: anyone .* can download this database/);
    assert.equal(count("shop.db: anyone"), 1);
  });

  await t.step("an exact name in serve.allow publishes all but our own source", async () => {
    await site.expect({
      ...served("own/show.php"),
      "/own/test.key": pem,
      "/own/": "own/own.zip",
      ...all(404, "/own/other.php", "/own/lib.ts.bak2", "/own/x.mod.ts~"),
    });
  });

  await t.step("check and routes say why", async () => {
    const { stdout, stderr } = await command(site.root, ["check", "--disallow=.secret"]);
    for (
      const line of [
        /^warning +http\/api\.proxy\.jsonc: .* named api\.proxy\.json,/m,
        /^warning +http\/x\.mod\.mjs: .* named x\.mod\.js,/m,
        /^warning +http\/wp-config\.php: .*put its exact name in a serve\.allow$/m,
        /^warning +http\/id_ed25519: it holds a private key/m,
        /^warning +http\/shop\/shop\.db: anyone/m,
        /^note +.*http\/lib\.ts\.bak2.*: it looks like a copy of lib\.ts,/m,
      ]
    ) assert.match(stdout + stderr, line);
    const why = async (url: string) => (await command(site.root, ["routes", url])).stdout;
    assert.match(await why("/wp-config"), /404[^]*note +http\/wp-config\.php: it is the source/);
    assert.match(await why("/shop/"), /note +http\/shop\/shop\.db: .*only by its full name/);
  });
});

Deno.test("a router of plain JavaScript or TypeScript runs, and no key sends it", async () => {
  const source = `export default { fetch: (request, { next }) =>
    request.url.endsWith("/ran") ? new Response("ran") : next() };`;
  const routers = ["app.js", "app.mjs", "app.ts"];
  await using site = await serveFiles({
    ...Object.fromEntries(routers.map((name) => [`app/${name}`, source])),
    ...named("app/app.js.bak", "app/app copy.js", "app/client.js", "app/sign-in.js"),
    "users/ann/main.js": source,
    "app/code.link": "app.js",
    "../config.json": JSON.stringify({
      ...Object.fromEntries(routers.map((router) => [`${router}.test`, { dir: "app", router }])),
      "*.users.test": { dir: "users/$1", router: "main.js" },
      "guarded.test": { dir: "app", auth: { module: "sign-in.js", paths: ["/nothing"] } },
      "default": { dir: "." },
    }),
  });
  const hidden = ["/app.js", "/app", "/app.mjs", "/app.js.bak", "/app%20copy.js", "/code"];
  for (const router of routers) {
    const table = { "/ran": "ran", "/client.js": "app/client.js", ...all(404, ...hidden) };
    await site.expect(table, onHost(`${router}.test`));
  }
  await site.expect({ "/ran": "ran", "/main.js": 404 }, onHost("ann.users.test"));
  await site.expect({
    ...all(404, ...hidden.map((path) => `/app${path}`), "/users/ann/main.js", "/app/sign-in.js"),
    "/app/client.js": "app/client.js",
  });
});

Deno.test("serve.allow holds by every way to a file", async () => {
  await using site = await serveFiles({
    ...named("priv/sub/a.txt", "priv/sub/ok.css", "priv/z.gz", "gone/a.txt", "page.txt"),
    ...named("releases/5/a.txt", "releases/5/no/b.txt", "accents/secre\u0301t.txt"),
    "priv/serve.allow": "*.css",
    "accents/serve.allow": "*\n!secr\u00e9t.txt",
    "serve.allow": "*\n!/releases/\n!/current/no/",
    "../config.json": JSON.stringify({
      "default": { dir: "." },
      "current.test": { dir: "current" },
      "sub.test": { dir: "way" },
    }),
  });
  site.symlink("gone/serve.allow", "nowhere");
  site.symlink("file.txt", "priv/sub/a.txt");
  site.symlink("page.txt.gz", "priv/z.gz");
  site.symlink("current", "releases/5");
  site.symlink("releases/5/yes", "no");
  site.symlink("way", "priv/sub");
  await site.becomes("/way/ok.css", "priv/sub/ok.css");
  await site.expect(all(404, "/way/a.txt", "/way/a", "/file.txt", "/gone/a.txt"));
  await site.expect(all(404, "/accents/secre%CC%81t.txt", "/accents/secr%C3%A9t.txt"));
  await site.expect({ "/page.txt": "page.txt" }, { headers: { "accept-encoding": "gzip" } });
  await site.expect({ "/ok.css": 200, "/a.txt": 404 }, onHost("sub.test"));
  await site.expect({ "/a.txt": 200, "/no/b.txt": 404, "/yes/b.txt": 404 }, onHost("current.test"));
  await site.logged(/way\/a\.txt: \S+priv\/serve\.allow does not allow it/);
  assert.match(
    (await command(site.root, ["check"])).stdout,
    /gone\/serve\.allow: .*allows nothing/,
  );
});
