import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { loadConfig } from "../../../site/config/load.ts";
import { FileFault } from "../../../site/errors/fault.ts";
import { DEFAULT_DATA_LIMITS } from "../../../site/data/json.ts";
import { load, loadFiles, loadKeys, match } from "./support.ts";

Deno.test("the root's file wins over the one in http/, and without either http/ is the site", () => {
  const inner = { "http/config.json": '[{"default": {"dir": "inner"}}]' };
  const outer = { "config.json": '{"$schema": "s.json", "default": {"dir": "outer"}}' };
  assert.equal(match(loadFiles({ ...inner, ...outer }), "http://a/")?.dir, "outer");
  assert.equal(match(loadFiles(inner), "http://a/")?.dir, "inner");
  assert.equal(match(loadFiles({}), "http://a/")?.dir, ".");
  assert.equal(loadFiles({}).file, undefined);
});

Deno.test("a broken link is a fault, not a missing config", () => {
  const root = Deno.makeTempDirSync();
  try {
    Deno.symlinkSync("gone.json", `${root}/config.json`);
    assert.throws(() => loadConfig(root, DEFAULT_DATA_LIMITS), /config\.json: .*links to nothing/);
  } finally {
    Deno.removeSync(root, { recursive: true });
  }
});

Deno.test("a file saved on Windows reads the same", () => {
  const text = '\uFEFF{\r\n// Café\r\n"default": {"dir": ".\\\\café\\\\www\\\\",},\r\n}\r\n';
  for (const content of [text, Buffer.from(text, "utf16le")]) {
    assert.equal(match(loadFiles({ "config.json": content }), "http://a/")?.dir, "café/www");
  }
});

Deno.test("every field is read", () => {
  const same = { dir: "./a/", autoindex: true, escape: false, maxBody: 0 };
  const config = load({
    default: {
      ...same,
      router: ".\\lib\\router.mod.ts",
      redirect: "https://Bücher.test/new/",
      fallback: "/index.html",
      errors: "oops/",
      headers: { Link: ["<a>", "<b>"] },
      cors: { origins: "https://B.test:443/", methods: ["get", "PUT"], headers: "*" },
    },
  });
  assert.deepEqual(config.warnings, []);
  assert.deepEqual(config.sites.map((site) => ({ ...site })), [{
    ...same,
    key: "default",
    router: "lib/router.mod.ts",
    redirect: "https://xn--bcher-kva.test/new",
    fallback: "index.html",
    errors: "oops",
    headers: [["Link", "<a>"], ["Link", "<b>"]],
    cors: {
      origins: new Set(["https://b.test"]),
      methods: "GET, PUT",
      headers: undefined,
      credentials: false,
    },
  }]);
});

Deno.test("a bad field is a fault at its line", () => {
  const cases: [string, unknown, string][] = [
    ["dir", "a/../..", "inside http/"],
    ["dir", "..\\x", "inside http/"],
    ["dir", "C:\\www", "inside http/"],
    ["dir", "sites\new", "with / between"],
    ["dir", "users/$1", "has none"],
    ["router", "../r.mod.ts", "inside the site's folder"],
    ["fallback", "/../x", "inside the site's folder"],
    ["fallback", "./", "path of a file"],
    ["errors", "..", "inside the site's folder"],
    ["redirect", "b.test", "or a URL"],
    ["redirect", "https://b.test/?a", "path and query are kept"],
    ["headers", { "Content-Length": 5 }, "only the server"],
    ["cors", "*", "true, false or an object"],
    ["cors", { credentials: true }, "needs a list"],
    ["cors", { origins: ["https://b.test", "*"], credentials: true }, "needs a list"],
    ["cors", { origin: "https://b.test" }, 'no "origins"'],
    ["cors", { origins: ["null"] }, "origins such as"],
    ["cors", { origins: ["https://*.b.test"] }, "origins such as"],
    ["cors", { methods: "GET, PUT" }, "one word"],
    ["escape", "false", "true or false"],
    ["maxBody", "1MB", "whole number"],
    ["maxBody", -1, "whole number"],
  ];
  for (const name of ["auth", "AUTH", "atuh", "aut", "authentication", "basicAuth", "htpasswd"]) {
    cases.push([name, {}, "leave the site open"]);
  }
  for (const [name, value, cause] of cases) {
    const dir = name === "dir" ? "" : '"dir": "a",';
    const text = `{"default": {${dir}\n"${name}": ${JSON.stringify(value)}}}`;
    const message = new RegExp(`config\\.json:2: .*${cause}`);
    assert.throws(() => loadFiles({ "config.json": text }), { message }, text);
  }
});

Deno.test("a bad site or document is a fault", () => {
  assert.throws(() => load({ a: { dri: "a" } }), /needs "dir" or "redirect"; "dri" is not a field/);
  assert.throws(() => load({ a: "a" }), /"a" must be an object such as/);
  assert.throws(() => load({ "https://a": { redirect: "https" } }), /redirect to itself/);
  assert.throws(() => load([{}, {}]), /one object of sites, not 2/);
  assert.throws(() => load(null), /must be an object, not null/);
});

Deno.test("a bad or repeated key is a fault", () => {
  const hosts = ["", "*", ":80", "/docs", "ftp://a", "a:0", "a:99999", "u@é", "*.*.a", "::1"];
  for (const key of [...hosts, "a/*", "a/?q", "a/%2e%2e", "a/%", "^("]) {
    assert.throws(() => loadKeys([key]), /config\.json:2: the key /, key);
  }
  for (const keys of [["a/d", "A./d/"], ["[::1]", "[0::1]"], ["é.test", "xn--9ca.test"]]) {
    assert.throws(() => loadKeys(keys), /config\.json:5: .* means the same as/);
  }
});

Deno.test("any key loads and matches whole segments, or is a fault", () => {
  const unit = fc.constantFrom(..."^a*./:[]()%\\é+", "http://", "^.*", "^http://a/", "80");
  fc.assert(
    fc.property(fc.string({ unit, maxLength: 6 }), (key) => {
      try {
        const prefix = match(loadKeys([key]), "http://a/aa/a")?.prefix;
        assert.ok([undefined, "", "/aa", "/aa/a"].includes(prefix));
      } catch (error) {
        if (!(error instanceof FileFault)) throw error;
      }
    }),
    { seed: 1, numRuns: 500 },
  );
});

Deno.test("unknown fields, missing folders and an empty file are warnings", () => {
  const { warnings } = load({ default: { dir: "b", autoIndex: true, path: "x" } });
  assert.deepEqual(warnings.map((warning) => warning.replace(/.*config\.json/, "")), [
    ':4: unknown field "autoIndex"; did you mean "autoindex"?',
    ':5: unknown field "path"',
    ':3: there is no folder "b" in http/',
  ]);
  assert.match(load({}).warnings[0], /every request gets 404/);
});
