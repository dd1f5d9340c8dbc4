import assert from "node:assert/strict";
import * as fc from "fast-check";
import { type RouteHandler, Router } from "../../../engine/mod.ts";
import { parsePath } from "../../../engine/core/request-path.ts";
import { matchWhole } from "../../../engine/router/pattern.ts";
import { routing } from "./support.ts";

const show: RouteHandler = ({ params, json }) => json(params);

routing("patterns capture params, decoded once", async (serve) => {
  await using server = await serve(
    new Router().get("/u/:id", show).get("/d/*rest", show).get("/café/:__proto__", show)
      .get(/^\/v(\d+)\/(?<name>[^/]+)$/g, show),
  );
  const cases = {
    "/u/a%20b+c?id=1": '200 {"id":"a b+c"}',
    "/u/%252F": '200 {"id":"%2F"}',
    "/u/a%2Fb": '200 {"id":"a/b"}',
    "//x/../%75/1/": '200 {"id":"1"}',
    "/d": '200 {"rest":""}',
    "/d/a/%2541": '200 {"rest":"a/%41"}',
    "/caf%C3%A9/x": '200 {"__proto__":"x"}',
    "/v1/a%2Fb": '200 {"1":"1","2":"a/b","name":"a/b"}',
    "/v2/%252F": '200 {"1":"2","2":"%2F","name":"%2F"}',
    "/u": "404 Not Found",
    "/U/1": "404 Not Found",
    "/u/1/2": "404 Not Found",
    "/u%2F1": "404 Not Found",
    "/u/%": "400 Bad Request",
    "/u/%ff": "400 Bad Request",
    "/u/%00": "400 Bad Request",
    "/../u/1": "400 Bad Request",
  };
  for (const [path, answer] of Object.entries(cases)) {
    assert.equal(await server.say(path), answer, path);
  }
});

routing("HEAD and OPTIONS come free, and 405 has Allow", async (serve) => {
  await using server = await serve(
    new Router().get("/a", show).mount("/a", new Router().put("/", show).delete("/", show))
      .get("/own", show).on("head", "/own", ({ text }) => text("", 202))
      .on("OPTIONS", "/own", show).on("*", "/any", show)
      .get("/pass", (_, next) => next()).post("/pass", show),
  );
  const allow = "DELETE, GET, HEAD, OPTIONS, PUT";
  for (const [method, status] of [["POST", 405], ["OPTIONS", 204]] as const) {
    const answer = await server.ask("/a", method);
    assert.deepEqual([answer.status, answer.headers.allow], [status, allow]);
  }
  const head = await server.ask("/a", "HEAD");
  assert.deepEqual([head.status, head.headers["content-length"], head.text], [200, "2", ""]);
  assert.equal(await server.say("/own", "HEAD"), "202 ");
  assert.equal(await server.say("/own", "OPTIONS"), "200 {}");
  assert.equal(await server.say("/any", "PATCH"), "200 {}");
  assert.equal(await server.say("/pass"), "404 Not Found");
  assert.equal(await server.say("/none", "OPTIONS"), "404 Not Found");
  assert.equal(await server.say("*", "OPTIONS"), "204 ");
});

routing("a mounted router adds to the params, and passes on the rest", async (serve) => {
  const posts = new Router<"/u/:id">().get("/p/:post", show);
  await using server = await serve(new Router().mount("/u/:id", posts).get("/u/:who/x", show));
  assert.equal(await server.say("/u/%2541/p/2"), '200 {"id":"%41","post":"2"}');
  assert.equal(await server.say("/u/1/x"), '200 {"who":"1"}');
});

routing("helpers answer", async (serve) => {
  await using server = await serve(
    new Router()
      .post("/", async ({ socket, json }) => json(await socket.json(), 201))
      .get("/q", ({ query, json }) => json(query.getAll("a")))
      .get("/tag", ({ query, html }) => html`<p>${query.get("a")}</p>`)
      .get("/raw", ({ html }) => html("<p>", 202))
      .get("/go", ({ redirect }) => redirect("/é%20 \r\nx: y", 303))
      .get("/no", ({ error }) => error(409))
      .get("/web", () => new Response("web", { status: 203 })),
  );
  const made = await server.post('{"a":1}');
  assert.deepEqual([made.status, made.text], [201, '{"a":1}']);
  assert.equal(made.headers["content-type"], "application/json; charset=utf-8");
  assert.equal((await server.post("{")).status, 400);
  assert.equal(await server.say("/q?a=1+2&a=%26"), '200 ["1 2","&"]');
  assert.doesNotMatch((await server.ask("/tag?a=%3Cb%3E%22%27")).text.slice(3, -4), /[<>"']/);
  assert.equal((await server.ask("/tag?a=b")).text, "<p>b</p>");
  assert.equal((await server.ask("/raw")).headers["content-type"], "text/html; charset=utf-8");
  assert.equal(await server.say("/raw"), "202 <p>");
  const { status, headers } = await server.ask("/go");
  assert.deepEqual([status, headers.location], [303, "/%C3%A9%20%20%0D%0Ax:%20y"]);
  assert.equal(await server.say("/no"), '409 {"error":"Conflict"}');
  assert.equal(await server.say("/web"), "203 web");
  await server.reported(400);
});

Deno.test("a faulty route is refused when it is added", () => {
  for (const pattern of ["a", "/:", "/*", "/*a/b", "/:a/:a", "/:a.json", "/a?b", "/%20", "/.."]) {
    assert.throws(() => new Router().get(pattern, show), /Cannot route/, pattern);
  }
  const router = new Router();
  assert.throws(() => router.get("/"), /must be functions/);
  assert.throws(() => router.on("G T", "/", show), /method/);
  assert.throws(() => router.mount("/", router), /another Router/);
});

routing("routers cannot be mounted in a circle, but one may be mounted twice", async (serve) => {
  const inner = new Router().get("/", show), middle = new Router().mount("/i", inner);
  const outer = new Router().mount("/m", middle).mount("/i", inner);
  assert.throws(() => middle.mount("/", outer), /contain each other/);
  assert.throws(() => inner.mount("/", new Router().mount("/", outer)), /contain each other/);
  await using server = await serve(outer);
  for (const path of ["/i", "/m/i"]) assert.equal(await server.say(path), "200 {}");
  assert.match(await server.say("/m/none"), /^404/);
});

Deno.test("any text comes back from its encoding as a param", () => {
  const text = fc.string({ unit: fc.constantFrom(..."%25Ff/\\.?#+ é😀\n"), minLength: 1 })
    .filter((name) => name !== "." && name !== "..");
  const matchers = ["/:a", /^\/(?<a>[^/]+)$/].map(matchWhole);
  fc.assert(
    fc.property(text, (name) => {
      const rest = parsePath(`/${encodeURIComponent(name)}`).segments;
      for (const match of matchers) assert.equal(match({ params: {}, rest })?.params.a, name);
    }),
    { seed: 1, numRuns: 500 },
  );
});
