import assert from "node:assert/strict";
import { storeIn } from "../../../site/store/store.ts";
import { onHost, serveFiles } from "../support.ts";
import { until } from "../../support/wait.ts";
import { storeRoot } from "../../hosting/store/support.ts";

const COUNT = '${await store.increment("n")}';

Deno.test("every style of site code reaches the one store", async () => {
  await using site = await serveFiles({
    "web.mod.ts":
      `export const GET = async (_, { store }) => Response.json(await store.increment("n"));`,
    "socket.mod.ts":
      'export default async (s, _, __, opt) => s.close(`${await opt.store.increment("n")}`);',
    "script.async.js": `socket.close(\`${COUNT}\`);`,
    "template.dyn": COUNT,
    "own.async.js": `const store = opt.store = "mine"; socket.close(store + JSON.stringify(opt));`,
    "errors/404.dyn": COUNT,
  });
  await site.expect({
    "/web": "1",
    "/socket": "2",
    "/script": "3",
    "/template": "4",
    "/own": 'mine{"store":"mine"}',
  });
  assert.equal((await site.request("/missing")).text, "5");
});

Deno.test("a site's namespace is its folder", async () => {
  const config = {
    "one.test": { dir: "./users/ann/" },
    "*.users.test": { dir: "users/$1" },
    "live.test": { dir: "current", router: "index.dyn" },
  };
  await using site = await serveFiles(
    Object.fromEntries(["users/ann", "users/bob", "v1"].map((dir) => [`${dir}/index.dyn`, COUNT])),
    { files: { "config.json": JSON.stringify(config) } },
  );
  await site.expect({ "/": "1" }, onHost("one.test"));
  await site.expect({ "/": "2" }, onHost("ANN.users.test"));
  await site.expect({ "/": "1" }, onHost("bob.users.test"));
  site.symlink("current", "v1");
  await site.becomes("/", "1", onHost("live.test"));
  site.save({ "v2/index.dyn": 'new ${await store.get("n") > 0}' });
  site.symlink("current", "v2");
  await site.becomes("/", "new true", onHost("live.test"));
});

Deno.test("JSON comes back as it went in, and anything else is refused by name", async () => {
  await using root = storeRoot();
  const { get, set, list, increment } = storeIn(root.open(), "s");
  const value = { a: [1.5, null, false], text: "\0\ud800" };
  await set("a", value, { ttl: 60_000.5 });
  await set("b", null);
  assert.deepEqual(await list(), [{ key: "a", value }, { key: "b", value: null }]);
  assert.deepEqual([await get("b"), await get("c")], [null, undefined]);
  const loop = { a: {} };
  loop.a = loop;
  const refused: [() => Promise<unknown>, RegExp][] = [
    [() => get(1 as never), /A key must be a string, not 1/],
    [() => get(""), /must not be empty/],
    [() => get("\ud800"), /lone surrogates/],
    [() => get("é".repeat(513)), /1026 bytes, and the most is 1024/],
    [() => set("a", undefined), /value for "a" must be JSON, not undefined/],
    [() => set("a", [NaN]), /holds NaN/],
    [() => set("a", { n: 1n }), /holds 1n/],
    [() => set("a", new Map()), /holds Map/],
    [() => set("a", Promise.resolve()), /holds Promise/],
    [() => set("a", loop), /circular/],
    [() => set("a", "x".repeat(2 ** 20)), /the most is 1048576/],
    [() => set("a", 1, 500 as never), /options must be { ttl }, not 500/],
    [() => set("a", 1, { tll: 5 } as never), /options must be { ttl }/],
    [() => set("a", 1, { ttl: 0 }), /ttl must be/],
    [() => increment("n", 0.5), /whole number/],
    [() => list("", { limit: 1001 }), /limit must be a whole number from 1 to 1000/],
  ];
  for (const [call, message] of refused) await assert.rejects(call, message);
  assert.deepEqual(await get("a"), value);
});

Deno.test("subscriptions end with their signal, or with their request and version", async () => {
  const listen = (name: string, more = "") =>
    `topics.subscribe("t", (heard) => { globalThis.heard.push("${name}"); }${more});`;
  const module = (name: string) => `
    export function init(socket, url, get, { topics }) {
      ${listen(name)}
      const abort = new AbortController();
      ${listen("aborted", ", { signal: abort.signal }")}
      abort.abort();
    }
    export default async function (socket, url, get, opt) {
      const ws = await socket.websocket(), { topics } = opt;
      if (!ws) return socket.close("${name}");
      ${listen("websocket")}
      ws.sendText("ready");
    }`;
  await using site = await serveFiles({
    "m.mod.ts": module("first"),
    "done.async.js": `${listen("done")} socket.close("done");`,
    "open.async.js": `${listen("open")} socket.writeText("open");`,
    "faulty.mod.ts": `export function GET(_, { topics }) {
      topics.subscribe("t", () => { throw new Error("at once"); });
      topics.subscribe("t", async () => { throw new Error("later"); });
      return new Response("ok");
    }`,
    "who.dyn":
      '${globalThis.heard = [], await topics.publish("t", 1), globalThis.heard.sort().join()}',
  });
  await site.expect({ "/faulty": "ok", "/m": "first", "/done": "done" });
  const open = await fetch(`${site.url}/open`), ws = new WebSocket(`ws://127.0.0.1:${site.port}/m`);
  let ready = false;
  ws.onmessage = () => ready = true;
  await until(() => ready, site.output);
  await site.expect({ "/who": "first,open,websocket" });
  await site.logged(/A listener of "t" failed: .*faulty.mod.ts:2: Error: at once/);
  await site.logged(/A listener of "t" failed: .*faulty.mod.ts:3: Error: later/);

  site.save({ "m.mod.ts": module("second") });
  await site.becomes("/m", "second");
  await site.expect({ "/who": "open,second,websocket" });
  ws.close();
  await open.body!.cancel();
  await site.becomes("/who", "second");
});

Deno.test("workers share the store and hear each other", async () => {
  await using site = await serveFiles({
    "m.mod.ts": `const id = crypto.randomUUID();
      export function init(socket, url, get, { store, topics }) {
        topics.subscribe("roll call", () => store.increment("heard"));
      }
      export const GET = () => new Response(id);`,
    "call.dyn": '${await topics.publish("roll call", 1), "called"}',
    "heard.dyn": '${await store.get("heard")}',
  }, { args: ["--workers=2"] });
  const workers = new Set(), fresh = { headers: { connection: "close" } };
  await until(async () => workers.add((await site.request("/m", fresh)).text).size === 2);
  await site.expect({ "/call": "called" });
  await site.becomes("/heard", "2");
});
