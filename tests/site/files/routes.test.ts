import assert from "node:assert/strict";
import { answering, serveFiles } from "../support.ts";

/** A template that tells its name and its parameters. */
const telling = (...names: string[]) =>
  Object.fromEntries(names.map((name) => [name, `${name} \${raw(JSON.stringify(params))}`]));

Deno.test("file-based routes", async (t) => {
  await using site = await serveFiles({
    ...telling(
      "users/[id].dyn",
      "users/me.dyn",
      "users/[id]/posts/[post].dyn",
      "users/me/settings.dyn",
      "docs/[...path].dyn",
      "docs/api/[name].dyn",
      "wiki/[...page]/index.dyn",
      "teams/[team]/index.dyn",
      "proto/[__proto__].dyn",
    ),
    "users/list.txt": "fixed",
    "echo/[word].mod.ts": answering("url.params.word"),
    "secret/[name].ts": "source",
    "tenants/[tenant]/api.proxy.json":
      '{"url": "http://127.0.0.1:1", "response": {"proxied": true}}',
    "loop/[a]/end.txt": "end",
  });

  await t.step("[name] matches one segment, decoded once", () =>
    site.expect({
      "/users/7": 'users/[id].dyn {"id":"7"}',
      "/users/7/": 'users/[id].dyn {"id":"7"}',
      "/users/a%20%2541": 'users/[id].dyn {"id":"a %41"}',
      "/users/7/posts/9": 'users/[id]/posts/[post].dyn {"id":"7","post":"9"}',
      "/echo/a%2Fb": "a/b",
      "/proto/x": 'proto/[__proto__].dyn {"__proto__":"x"}',
      "/users": 404,
      "/users/7/8": 404,
    }));

  await t.step("fixed names win, and a dead end among them is left again", () =>
    site.expect({
      "/users/me": "users/me.dyn {}",
      "/users/list.txt": "fixed",
      "/users/me/settings": "users/me/settings.dyn {}",
      "/users/me/posts/1": 'users/[id]/posts/[post].dyn {"id":"me","post":"1"}',
      "/docs/api/x": 'docs/api/[name].dyn {"name":"x"}',
    }));

  await t.step("[...name] matches all that remain, or none", () =>
    site.expect({
      "/docs": 'docs/[...path].dyn {"path":""}',
      "/docs/a/b.png": 'docs/[...path].dyn {"path":"a/b.png"}',
      "/docs/api/x/y": 'docs/[...path].dyn {"path":"api/x/y"}',
      "/wiki/a/b": 'wiki/[...page]/index.dyn {"page":"a/b"}',
      "/wiki": 'wiki/[...page]/index.dyn {"page":""}',
    }));

  await t.step("a [name] folder's page gets its slash", async () => {
    assert.equal((await site.request("/teams/red?x")).headers.location, "/teams/red/?x");
    await site.expect({ "/teams/red/": 'teams/[team]/index.dyn {"team":"red"}' });
  });

  await t.step(
    "a route asked for by its own name still has its parameter",
    () => site.expect({ "/users/%5Bid%5D": 'users/[id].dyn {"id":"[id]"}' }),
  );

  await t.step(
    "source is no route, and a proxy may lie below one",
    () => site.expect({ "/secret/x": 404, "/tenants/a/api/b/c": 502 }),
  );

  await t.step("folders that link to themselves end", async () => {
    site.symlink("loop/[b]", ".");
    site.symlink("loop/[c]", ".");
    await site.becomes("/loop/x/y/end.txt", "end");
    await site.expect({ [`/loop${"/x".repeat(4000)}`]: 404 });
  });

  await t.step("a new fixed name takes over", async () => {
    site.save({ "users/7.txt": "seven" });
    await site.becomes("/users/7", "seven");
  });
});
