import assert from "node:assert/strict";
import { serveFiles } from "../support.ts";
import { plugin, withPlugins } from "./support.ts";

Deno.test("request hooks answer, pass on, or fail one request", async () => {
  await using site = await serveFiles(
    {
      "index.html": "home",
      "errors/500.html": "sorry",
      "echo.mod.ts": `export const POST = async (request) => new Response(await request.text());`,
      "talk.mod.ts": `export function GET(request) {
      const { socket, response } = Deno.upgradeWebSocket(request);
      socket.onopen = () => socket.send("page");
      return response;
    }`,
    },
    withPlugins({
      "b.js": plugin(
        "b",
        `dependsOn: ["a"], async request(request) {
      if (await request.text() === "spam") throw new HttpError(422, "Spam");
      if (/both|second/.test(request.url)) return new Response("b");
    }`,
      ),
      "a.js": plugin(
        "a",
        `async request(request, { socket }) {
      await request.text();
      const path = new URL(request.url).pathname;
      if (path === "/both") return new Response("a");
      if (path === "/socket") socket.close("by socket");
      if (path === "/throw") throw new Error("broken");
      if (path === "/odd") return "text";
      if (path === "/stray") await new Promise(() => setTimeout(() => { throw 1 }));
      if (path !== "/own") return;
      const upgrade = Deno.upgradeWebSocket(request);
      upgrade.socket.onopen = () => upgrade.socket.send("plugin");
      return upgrade.response;
    }`,
      ),
    }),
  );
  await site.expect({ "/both": "a", "/second": "b", "/socket": "by socket", "/odd": 500 });
  await site.expect({ "/throw": 500, "/stray": 500, "/": "home" });
  assert.equal((await site.request("/throw")).text, "sorry");
  await site.logged(/GET \/throw: .*a\.js: the plugin "a" failed in request: Error: broken/);
  await site.expect({ "/echo": "kept" }, { method: "POST", body: "kept" });
  await site.expect({ "/echo": 422 }, { method: "POST", body: "spam" });

  for (const [path, expected] of [["/talk", "page"], ["/own", "plugin"]]) {
    const socket = new WebSocket(`ws://127.0.0.1:${site.port}${path}`);
    let heard;
    socket.onmessage = ({ data }) => (heard = data, socket.close());
    await new Promise((resolve) => socket.onclose = resolve);
    assert.equal(heard, expected);
  }
});

const FILES = {
  "config.json": `{ "127.0.0.1": { "dir": "." } }`,
  "index.html": "home",
  "large.bin": new Uint8Array(5_000_000),
  "folder/index.html": "inner",
  "broken.mod.ts": `export function GET() { throw new Error("broken") }`,
  "kept.mod.ts": `let count = 0;
    export default function (socket) {
      socket.setHeader("cache-control", "s-maxage=600");
      socket.writeText("run ");
      socket.close(String(++count));
    }`,
  "cookies.mod.ts": `export const GET = () =>
    new Response("", { headers: [["set-cookie", "a=1"], ["set-cookie", "b=2"]] });`,
};
const marking = (name: string) =>
  plugin(name, `response: ({ status, headers }) => headers.append("x-seen", "${name}" + status)`);

Deno.test("response hooks see every response once, in order", async () => {
  await using site = await serveFiles(
    FILES,
    withPlugins({ "a.js": marking("a"), "b.js": marking("b") }),
  );
  const { etag } = (await site.request("/")).headers;
  const cases: [string, number, Record<string, string>?][] = [
    ["/", 200],
    ["/", 304, { "if-none-match": etag! }],
    ["/", 404, { host: "other.test" }],
    ["/large.bin", 200],
    ["/large.bin", 206, { range: "bytes=0-9" }],
    ["/folder", 301],
    ["/%00", 400],
    ["/none", 404],
    ["/broken", 500],
    ["/kept", 200],
    ["/kept", 200],
  ];
  for (const [path, status, headers] of cases) {
    const answer = await site.request(path, { headers });
    assert.deepEqual([answer.status, answer.headers["x-seen"]], [status, `a${status}, b${status}`]);
  }
  await site.expect({ "/kept": "run 1" });
  assert.deepEqual((await site.request("/cookies")).headers["set-cookie"], ["a=1", "b=2"]);
});

Deno.test("a response hook changes the status, or fails one request", async () => {
  await using site = await serveFiles(
    FILES,
    withPlugins({
      "a.js": plugin(
        "a",
        `response(head, { headers: { act } }) {
      if (Number(act)) head.status = Number(act);
      if (act === "throw") throw new Error("broken");
      if (act === "refuse") throw new HttpError(403, "No");
      if (act === "wait") return Promise.reject(new Error("late"));
      if (act === "control") head.headers.set("x-odd", "\\x01");
      if (act === "frame") head.headers.set("content-length", "1");
    }`,
      ),
      "b.js": marking("b"),
    }),
  );
  const ask = (path: string, act: string) => site.request(path, { headers: { act } });
  const gone = await ask("/", "410");
  assert.deepEqual([gone.status, gone.message, gone.text], [410, "Gone", "home"]);
  assert.equal((await ask("/large.bin", "204")).text, "");
  assert.equal((await ask("/", "frame")).text, "home");
  assert.equal((await ask("/", "refuse")).status, 403);
  for (const path of ["/", "/large.bin", "/kept"]) {
    for (const act of ["throw", "wait", "control", "101"]) {
      const { status, headers, text } = await ask(path, act);
      assert.deepEqual([status, headers["x-seen"]], [500, "b500"], `${path} ${act}`);
      assert.match(text, /Something went wrong/);
    }
  }
  // As for any error page that fails, the built-in one keeps the first status.
  const lost = await ask("/none", "throw");
  assert.deepEqual([lost.status, lost.headers["x-seen"]], [404, "b404"]);
  await site.logged(/GET \/none: .*the plugin "a" failed in response: Error: broken/);
  await site.expect({ "/": "home", "/kept": "run 5" });
});
