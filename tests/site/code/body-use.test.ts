import assert from "node:assert/strict";
import { Raw } from "../../support/raw.ts";
import { serveFiles } from "./support.ts";

const size = (stream: string) => `(await new Response(${stream}).bytes()).length`;
const answer = (value: string, parameter = "s") =>
  `export default async (${parameter}) => ${parameter}.close(String(${value}));`;
const fromLib = (names: string) => `import { ${names} } from "./lib.ts";`;

const HELPERS = {
  "lib.ts": `import type { Socket } from "dynserve";
    export const text = (s: Socket) => s.client.data!;
    export async function count({ body }: Socket) { return ${size("body")}; }
    export const wrap = (inner: Function) => (...args: unknown[]) => inner(...args);
    export class Upload {
      constructor(private from: Socket) {}
      async count() { return ${size("this.from.body")}; }
    }`,
  "all.ts": `export * from "./lib.ts"; export { count as default } from "./lib.ts";`,
  "old.cjs": `module.exports = { count: async (s) => ${size("s.body")} };`,
  "decorated.ts": `const as = (c) => c; @as class A {}
    export const text = (s) => s.client.data, count = async (s) => ${size("s.body")};`,
};

/** Each answers with the body's length, and needs it whole. */
const WHOLE = {
  "comment.mod.ts": `// Not socket.body\n${fromLib("text")} ${answer("text(s).length")}`,
  "string.mod.js": `${fromLib("text")} const a = "socket.body"; ${answer("text(s).length")}`,
  "local.mod.ts": `${fromLib("text")} const socket = { body: 0 };
    ${answer("socket.body + text(s).length")}`,
  "shadow.async.js": `const { data } = socket.client;
    socket.close(String([{ body: 0 }].map((socket) => socket.body)[0] + data.length));`,
  "prose.dyn.txt": `\${/* socket.body */ (await import("./lib.ts")).text(socket).length}`,
  "both.mod.ts": `export default async (socket) => { const { client: { data } } = socket;
    socket.close(String(data && ${size("socket.body")})); }`,
};

/** Each answers with the body's length, and reads it as a stream. */
const STREAM = {
  "remark.mod.ts": `// Not client.data\n${answer(size("socket.body"), "socket")}`,
  "renamed.mod.ts": answer(size("(s as any)?.['body']")),
  "named.mod.ts": `const client = { data: 0 }; ${answer(`client.data + ${size("s.body")}`)}`,
  "helper.mod.ts": `${fromLib("count, text")} ${answer("await count(s)")}`,
  "barrel.mod.ts": `import n, * as all from "./all.ts"; ${answer("await n(s) || all.count(s)")}`,
  "class.mod.ts": `${fromLib("Upload")} ${answer("await new Upload(s).count()")}`,
  "wrapped.mod.ts": `${fromLib("wrap")}
    export default wrap(async (s) => s.close(String(${size("s.body")})));`,
  "table.mod.ts": `${fromLib("count")} const routes = new Map([["POST", count]]);
    ${answer("await routes.get(s.client.method)(s)")}`,
  "later.mod.ts": `export default function (s) {
    setTimeout(async () => s.close(String(${size("arguments[0].body")}))); }`,
  "common.mod.ts": `import old from "./old.cjs"; ${answer("await old.count(s)")}`,
  "pattern.async.js": `const { body: b } = socket; socket.close(String(${size("b")}));`,
  "import.dyn.txt": `\${await import("./lib.ts").then(({ count }) => count(socket))}`,
};

/** Each reads `client.data` with `?data`, and otherwise the stream. */
const EITHER = Object.fromEntries(["lib", "decorated"].map((name) => [
  `${name}-user.mod.ts`,
  `import { count, text } from "./${name}.ts";
    ${answer(`s.client.path.endsWith("?data") ? text(s).length : await count(s)`)}`,
]));

const post = (length: number) => ({ method: "POST", body: "x".repeat(length) });
const all = (files: object, expected: string | number, query = "") =>
  Object.fromEntries(Object.keys(files).map((name) => [`/${name}${query}`, expected]));

Deno.test("what code does decides how it runs, not how it is written", async (t) => {
  await using site = await serveFiles({
    ...HELPERS,
    ...WHOLE,
    ...STREAM,
    ...EITHER,
    "live.mod.ts": `export default async (s) => {
      await s.writeHead(200); s.close(String(${size("s.body")})); }`,
    "edited.dyn.txt": `\${await (await import("./edited.ts")).read(socket)}`,
    "edited.ts": `export const read = async (s) => ${size("s.body")};`,
    "escaped.dyn.txt": "${\\u0075rl.search} ${typeof st\\u006fre.get}",
    "busy.mod.js": "export default function (s) { s.close(\\u0061rguments[1].search); }",
  }, { args: ["--maxBody=10"] });

  await t.step("client.data is there, up to maxBody", async () => {
    await site.expect(all(WHOLE, "10"), post(10));
    await site.expect(all(WHOLE, 413), post(11));
  });

  await t.step(
    "socket.body is not held to maxBody",
    () => site.expect(all(STREAM, "99"), post(99)),
  );

  await t.step("a file that streams starts before the body has come", async () => {
    using raw = await Raw.connect(site.port);
    raw.send("POST /live HTTP/1.1\r\nhost: a\r\ncontent-length: 5\r\n\r\n");
    assert.equal((await raw.head()).status, 200);
  });

  await t.step("helpers may do either", async () => {
    await site.expect({ ...all(EITHER, "10"), ...all(EITHER, "10", "?data") }, post(10));
    await site.expect({ ...all(EITHER, "11"), ...all(EITHER, 413, "?data") }, post(11));
  });

  await t.step("an edit to a helper counts", async () => {
    await site.expect({ "/edited.txt": "11" }, post(11));
    site.save({ "edited.ts": "export const read = (s) => s.client.data;" });
    await site.becomes("/edited.txt", "xx", post(2));
  });

  await t.step("a name counts however it is spelled", async () => {
    await site.expect({ "/escaped.txt?a": "?a function" });
    for (let i = 0; i < 120; i++) await site.expect({ "/busy?a": "?a" });
  });
});
