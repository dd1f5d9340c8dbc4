import assert from "node:assert/strict";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { REPOSITORY, startSite } from "../../support/site.ts";
import { until } from "../../support/wait.ts";
import { startWelcome } from "../../http/welcome/root.ts";

const MOD = pathToFileURL(join(REPOSITORY, "mod.ts")).href;

const TYPED = `
import { HttpError, type Init, type RouterOptions, type SocketHandler } from "${MOD}";
import type { WebHandler, WebRouter } from "${MOD}";
export const GET: WebHandler = (_request, { params, socket }) => {
  throw new HttpError(410, params.id + socket.client.path);
};
export const router: WebRouter = (_request, { next }) => next("/a");
export const old: SocketHandler<RouterOptions> = (_socket, url, _get, opt) => opt.file(url.tardir);
export const init: Init<{ n: number }> = (_s, _u, _g, _o, _reset, past) => past.mod?.n.toFixed();`;

Deno.test("web-style modules", async (t) => {
  await using site = await startSite({
    files: {
      "config.json": JSON.stringify({
        default: { dir: "site", maxBody: 10, headers: { "x-a": "site", "x-b": "site" } },
      }),
      "http/site/notes/[id].mod.ts": `
        export const GET = (_, { params }) => Response.json(params, { headers: { "x-b": "own" } });
        export const DELETE = () => new Response(null, { status: 204 });
        export const SECRET = () => new Response("secret");`,
      "http/site/upload.mod.ts": `
        let state = "cold";
        export function init() { state = "warm"; }
        export function dispose() { console.log("disposed", state); }
        export async function POST({ body }) {
          return new Response(state + (await new Response(body).text()).length);
        }`,
      "http/site/mixed.mod.ts": `
        export const GET = (_, { socket }) => void socket.close("by socket");
        export default (socket) => socket.close(socket.client.data);`,
      "http/site/forgot.mod.ts": `export function GET() {}`,
      "http/site/bare.mod.ts": `export default () => new Response("a")`,
      "http/site/typed.mod.ts": TYPED,
      "http/site/errors/410.mod.ts":
        `export const GET = (_, { error }) => new Response(error.name);`,
    },
  });

  await t.step("methods, params and the site's headers", async () => {
    const { text, headers } = await site.request("/notes/a%20b");
    assert.deepEqual([text, headers["x-a"], headers["x-b"]], ['{"id":"a b"}', "site", "own"]);
    const head = await site.request("/notes/a", { method: "HEAD" });
    assert.deepEqual([head.status, head.headers["content-length"], head.text], [200, "10", ""]);
    for (const [method, status] of [["OPTIONS", 204], ["PUT", 405], ["SECRET", 405]] as const) {
      const answer = await site.request("/notes/a", { method });
      assert.deepEqual([answer.status, answer.headers.allow], [
        status,
        "GET, HEAD, DELETE, OPTIONS",
      ]);
    }
  });

  await t.step("init and dispose go with a handler that streams past maxBody", async () => {
    const post = () => site.request("/upload", { method: "POST", body: "x".repeat(99) });
    assert.equal((await post()).text, "warm99");
    site.write({ "http/site/upload.mod.ts": `export const POST = () => new Response("new");` });
    await until(async () => (await post()).text === "new");
    await site.logged(/disposed warm/);
  });

  await t.step("the styles mix", async () => {
    assert.equal((await site.request("/mixed")).text, "by socket");
    assert.equal((await site.request("/mixed", { method: "PUT", body: "data" })).text, "data");
  });

  await t.step("a missing Response is logged with its file", async () => {
    assert.equal((await site.request("/forgot")).status, 500);
    await site.logged(/forgot\.mod\.ts: TypeError: The handler must return a Response/);
    assert.equal((await site.request("/bare")).status, 500);
    await site.logged(/bare\.mod\.ts: to answer with a Response, export default \{ fetch/);
  });

  await t.step("an HttpError from mod.ts reaches a web-style error page", async () => {
    const { status, text } = await site.request("/typed");
    assert.deepEqual([status, text], [410, "HttpError"]);
  });

  await t.step("the types check from a site's folder, and catch a wrong name", async () => {
    site.write({ "http/site/wrong.ts": TYPED.replace("{ next }", "{ nxet: next }") });
    const { stderr } = await new Deno.Command(Deno.execPath(), {
      args: ["check", "--config", join(REPOSITORY, "deno.json"), "typed.mod.ts", "wrong.ts"],
      cwd: join(site.root, "http/site"),
      env: { NO_COLOR: "1" },
    }).output();
    const faults = new TextDecoder().decode(stderr).match(/TS\d+ .*/g);
    assert.match(String(faults), /^TS2339 [^,]*'nxet' does not exist on type 'RouterContext'\.$/);
  });
});

Deno.test("the welcome site greets by name", async () => {
  await using site = await startWelcome();
  assert.equal(JSON.parse((await site.request("/demos/greet/world")).text).hello, "world");
  assert.match((await site.request("/")).text, /WebHandler/);
});
