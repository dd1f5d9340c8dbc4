import assert from "node:assert/strict";
import { Ajv } from "ajv";
import { parse } from "jsonc-parser";
import { SITE_FILES } from "../../cli/commands/starter.ts";
import schema from "../../config.schema.json" with { type: "json" };
import { CORS_FIELDS } from "../../site/config/cors-policy.ts";
import { SITE_FIELDS } from "../../site/config/site-config.ts";
import { FileFault } from "../../site/errors/fault.ts";
import { load } from "../site/config/support.ts";

const keywords = ["allowComments", "allowTrailingCommas"];
const validate = new Ajv({ keywords, allowUnionTypes: true }).compile(schema);

/** An unknown field is only a warning to the server, but an editor should mark it. */
function readerAccepts(config: unknown) {
  try {
    return !load(config).warnings.some((warning) => warning.includes("unknown field"));
  } catch (error) {
    if (error instanceof FileFault) return false;
    throw error;
  }
}

function assertBoth(config: unknown, good: boolean) {
  const verdicts = { reader: readerAccepts(config), schema: validate(config) };
  assert.deepEqual(verdicts, { reader: good, schema: good }, JSON.stringify({ config, verdicts }));
}

const VALUES: Record<typeof SITE_FIELDS[number], { good: unknown[]; bad: unknown[] }> = {
  dir: { good: ["a", "./a/", "a\\b", ".", "..a"], bad: [1, null, "..", "./../a", "C:\\a", "a\nb"] },
  router: { good: ["r.mod.ts", "", null], bad: [true, "../r.mod.ts"] },
  redirect: {
    good: ["https", "HTTPS", "https://b.test:8443/x/", null],
    bad: [true, "", "b.test", "ftp://b.test", "https://b.test/?q", "https://u:p@b.test"],
  },
  fallback: { good: ["index.html", null], bad: [[], "..\\a"] },
  errors: { good: ["oops", ".", null], bad: [false, "../errors"] },
  headers: {
    good: [{}, { "X-A": "é", "X-B": [1, true, "c"] }, null],
    bad: [[], { "a b": "c" }, { a: "b\nc" }, { a: "€" }, { a: null }, { "Content-Length": 1 }],
  },
  cors: {
    good: [true, false, null, {}, { origins: "*", methods: ["GET"], headers: "X-A" }, {
      origins: ["https://b.test"],
      credentials: true,
    }],
    bad: [
      ...["*", { origin: "*" }, { origins: "b.test" }, { methods: "GET, PUT" }, { credentials: 1 }],
      ...[undefined, null, "*", ["*"]].map((origins) => ({ origins, credentials: true })),
    ],
  },
  autoindex: { good: [true, false, null], bad: ["yes", 1] },
  escape: { good: [true, false, null], bad: ["no"] },
  cgi: { good: [true, false, null], bad: ["on"] },
  terminal: { good: [true, false, null], bad: ["on"] },
  maxBody: { good: [0, 1024, null], bad: [-1, 1.5, "1MB", 1e20] },
  tls: {
    good: [{ cert: "a.pem", key: "/etc/a.key" }, null],
    bad: [true, "a.pem", { cert: "a.pem" }, { cert: " ", key: "k" }, {
      cert: "c",
      key: "k",
      ca: "a",
    }],
  },
  rateLimit: {
    good: [{ requests: 1, seconds: 1 }, null],
    bad: [5, { requests: 1 }, { requests: 0, seconds: 1 }, { requests: 1, seconds: 1e9 }],
  },
  auth: {
    good: [null, { module: "a.ts", paths: "/a" }, {
      users: { ada: `$scrypt$ln=14,r=8,p=5$${"A".repeat(22)}$${"A".repeat(43)}` },
      paths: ["/a", "b/"],
    }],
    bad: [
      ...[false, {}, { users: {} }, { users: { ada: "plain" } }, { module: "a.txt" }],
      ...[[], ["/a/*"], ["../a"], [""]].map((paths) => ({ module: "a.ts", paths })),
      { module: "a.ts", path: "/a" },
    ],
  },
};

Deno.test("the schema describes exactly the fields that the reader knows", () => {
  const site = schema.definitions.site.properties, cors = site.cors.properties;
  assert.deepEqual(Object.keys(site), SITE_FIELDS);
  assert.deepEqual(Object.keys(VALUES), SITE_FIELDS);
  assert.deepEqual(Object.keys(cors), CORS_FIELDS);
  for (const field of [...Object.values(site), ...Object.values(cors)]) {
    assert.match(field.description, /\w.*\.$/);
  }
});

Deno.test("the schema and the reader agree on each field's values", () => {
  for (const [field, { good, bad }] of Object.entries(VALUES)) {
    for (const value of good) assertBoth({ default: { dir: "a", [field]: value } }, true);
    for (const value of bad) assertBoth({ default: { dir: "a", [field]: value } }, false);
  }
});

Deno.test("they agree on keys and on the shape of the file", () => {
  const site = { dir: "a" }, sites = { default: site };
  const goodKeys = [
    "a.test",
    "HTTPS://a.test:8443/docs/",
    "*.a.test",
    "[::1]:80",
    "bücher.test",
    "^.*",
  ];
  const badKeys = ["", "*", "ftp://a.test", "a.*.test", "a.test:x", "a.test/?q", "a b"];
  for (const key of goodKeys) assertBoth({ [key]: site }, true);
  for (const key of badKeys) assertBoth({ [key]: site }, false);
  for (const config of [{}, [sites], { $schema: "x", default: { redirect: "https" } }]) {
    assertBoth(config, true);
  }
  for (const config of [[], [sites, sites], [[sites]], "a", null]) assertBoth(config, false);
  for (const bad of ["a", null, {}, { ...site, autoindx: true }]) {
    assertBoth({ "a.test": bad }, false);
  }
});

Deno.test("the example and starter configs name the schema and pass it", () => {
  const example = Deno.readTextFileSync(new URL("../../config.json", import.meta.url));
  for (const config of [example, SITE_FILES["config.json"]].map((text) => parse(text))) {
    assert.equal(config.$schema, "./config.schema.json");
    assertBoth(config, true);
  }
});
