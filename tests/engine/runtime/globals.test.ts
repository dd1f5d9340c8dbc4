import assert from "node:assert/strict";
import { page, serveAi } from "../../site/kinds/ai/support.ts";
import { answering, onHost } from "../../site/support.ts";
import { freeGlobals } from "./free-globals.ts";

const ADDED = ["each", "auth", "router", "upgrade", "expect", "range", "error", "page", "fetch"];

/** What a site may do to the globals, from the mildest on. Each stays in force for the next. */
const CHANGES = {
  adds: `for (const name of ${JSON.stringify(ADDED)}) Object.prototype[name] = () => "added";`,
  extends: `for (const name of ["Request", "Response", "Headers", "URL"]) {
    const value = class extends globalThis[name] {};
    Object.defineProperty(globalThis, name, { value, writable: true });
  }`,
  // As a polyfill that knows nothing of the runtime's class, and shows no stream.
  imitates: `globalThis.Response = class {
    status = 200; headers = [["x-imitated", "1"]];
    constructor(text) { this.arrayBuffer = async () => Buffer.from(await text); }
  };`,
  spoils: `for (const name of ["Request", "Headers", "URL", "URLSearchParams", "fetch"]) {
    globalThis[name] = undefined;
  }`,
};

Deno.test("what one site does to the globals leaves the server working", async (t) => {
  await using upstream = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (request) => new Response(`${request.headers.has("each")}${await request.text()}`),
  );
  const changes = Object.entries(CHANGES);
  const config = { "default": { dir: "." }, "routed.test": { dir: ".", router: "router.mod.js" } };
  await using site = await serveAi(
    {
      ...Object.fromEntries(changes.flatMap(([name, code]) => [
        [`${name}.mod.js`, `${code} ${answering('"done"')}`],
        [`after-${name}.dyn.txt`, "${url.search}${socket.client.data}"],
        [`socket-${name}.mod.js`, answering("socket.client.data")],
      ])),
      "a.txt": "a",
      "a.link": "a.txt",
      "poem.ai.json": page("poem"),
      "api.proxy.json": JSON.stringify({ url: `http://127.0.0.1:${upstream.addr.port}` }),
      "web.mod.js": `export const POST = async (request) => new Response(await request.text());`,
      "early.mod.js": `const { json } = Response; export const GET = () => json(1);`,
      "router.mod.js": `export const GET = (request, { next }) => next("/a.txt");`,
    },
    {},
    { files: { "config.json": JSON.stringify(config) } },
  );
  await site.expect({ "/early": "1" });

  for (const [name] of changes) {
    await t.step(`a site ${name}`, async () => {
      await site.expect({ [`/${name}`]: "done" });
      await site.expect({ "/a.txt": "a", "/a.link": "a", "/early": "1", "/api/x": "false" });
      await site.expect({ "/poem": "poem 1", "/missing": 404 });
      await site.expect({ "/": "a" }, onHost("routed.test"));
      const posted = { "/api/x": "falseb", "/web": "b", [`/after-${name}.txt?q`]: "?qb" };
      await site.expect({ ...posted, [`/socket-${name}`]: "b" }, { method: "POST", body: "b" });
    });
  }
});

Deno.test("our code imports the globals that a site may replace", () => {
  assert.deepEqual(freeGlobals(), [], "Import these from engine/runtime/globals.ts");
});
