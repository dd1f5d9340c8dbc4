import assert from "node:assert/strict";
import { cors, HttpError, Router } from "../../../engine/mod.ts";
import { until } from "../../support/wait.ts";
import { routing } from "./support.ts";

const fail = () => Promise.reject(new Error("secret"));

routing("middleware runs before and after, and shares state", async (serve) => {
  const steps: string[] = [];
  await using server = await serve(
    new Router().use(async ({ state, socket }, next) => {
      steps.push(state.user ? "stale" : "before");
      state.user = "u";
      await next();
      steps.push(`after ${socket.status}`);
    }).get("/", (_, next) => next(), ({ state, json }) => json(state, 201)),
  );
  for (const _ of [1, 2]) assert.equal(await server.say("/"), '201 {"user":"u"}');
  await until(() => steps.length === 4);
  assert.deepEqual(steps, ["before", "after 201", "before", "after 201"]);
});

routing("a prefix guards every spelling that reaches a route", async (serve) => {
  await using server = await serve(
    new Router().use("/admin", ({ error }) => error(403)).get("/*all", ({ text }) => text("in")),
  );
  for (const path of ["/admin", "//admin/x", "/%61dmin/", "/x/../admin", "/x/%2e%2e/admin/x"]) {
    assert.equal((await server.ask(path)).status, 403, path);
  }
  for (const path of ["/admin%2Fx", "/%2Fadmin/x", "/x%2F..%2Fadmin"]) {
    assert.equal((await server.ask(path)).status, 400, path);
  }
  assert.equal(await server.say("/administer"), "200 in");
});

routing("middleware catches errors, but cannot mend a response that has begun", async (serve) => {
  await using server = await serve(
    new Router()
      .use(({ error }, next) =>
        next().catch((cause) => error(cause instanceof HttpError ? cause.status : 503, "caught"))
      )
      .get("/", fail)
      .get("/half", ({ socket }) => socket.writeText("half").then(fail)),
  );
  assert.equal(await server.say("/"), '503 {"error":"caught"}');
  assert.equal(await server.say("/none"), '404 {"error":"caught"}');
  await assert.rejects(server.ask("/half"));
  await server.reported(500);
});

routing("an error is answered however next is misused", async (serve) => {
  await using server = await serve(
    new Router()
      .get("/dropped", (_, next) => void next(), fail)
      .get("/late", (_, next) => void setTimeout(next), fail)
      .get("/swallowed", (_, next) => next().catch(() => {}), fail)
      .get("/twice", (_, next) => next().then(next), () => {}),
  );
  for (const path of ["/dropped", "/late", "/swallowed", "/twice"]) {
    assert.equal(await server.say(path), "500 Internal Server Error", path);
  }
  await server.reported(500, 500, 500, 500);
});

routing("CORS answers preflights, and marks answers and errors", async (serve) => {
  const origin = "https://a.test", name = "access-control-allow-origin";
  await using server = await serve(
    new Router().use(cors({ origins: ["https://A.test/"], methods: ["put"], credentials: true }))
      .get("/", ({ text }) => text("hi")).get("/fail", fail),
  );
  const asks = { origin, "access-control-request-method": "PUT" };
  const { status, headers } = await server.ask("/", "OPTIONS", asks);
  assert.deepEqual([status, headers["access-control-allow-methods"]], [204, "PUT"]);
  for (const [path, status] of [["/", 200], ["/none", 404], ["/fail", 500]] as const) {
    const { headers, ...answer } = await server.ask(path, "GET", { origin });
    assert.deepEqual([answer.status, headers[name], headers.vary], [status, origin, "Origin"]);
    const stranger = await server.ask(path, "GET", { origin: "https://b.test" });
    assert.equal(stranger.headers[name], undefined);
  }
  await server.reported(404, 404, 500, 500);
});

Deno.test("a CORS policy that would admit too many is refused", () => {
  assert.throws(() => cors({ credentials: true }), /need a list of origins/);
  assert.throws(() => cors({ origins: ["a.test"] }), /not an origin/);
  assert.throws(() => cors({ headers: ["a b"] }), /not the name/);
  assert.throws(() => cors(JSON.parse('{"origin":"https://a.test"}')), /no option "origin"/);
});
