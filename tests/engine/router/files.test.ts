import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { gunzipSync } from "node:zlib";
import { Router } from "../../../engine/mod.ts";
import { routing } from "./support.ts";

const LONG = "long ".repeat(200);

function folder() {
  const top = Deno.makeTempDirSync(), root = join(top, "public");
  const files = {
    "secret.txt": "SECRET",
    "public-old/a.txt": "SECRET",
    "public/.env": "SECRET",
    "public/.git/config": "SECRET",
    "public/index.html": "home",
    "public/a.txt": "abcdef",
    "public/long.txt": LONG,
    "public/sub/index.html": "sub",
    "public/bare/b.txt": "b",
  };
  for (const [name, text] of Object.entries(files)) {
    Deno.mkdirSync(dirname(join(top, name)), { recursive: true });
    Deno.writeTextFileSync(join(top, name), text);
  }
  const links = {
    "out.txt": "../secret.txt",
    "up": "..",
    "old": "../public-old",
    "env.txt": ".env",
    "git": ".git",
    "loop": "loop",
    "in.txt": "a.txt",
    "long.txt.gz": "../secret.txt",
    "bare/index.html": "../../secret.txt",
  };
  for (const [name, target] of Object.entries(links)) Deno.symlinkSync(target, join(root, name));
  return { root, [Symbol.dispose]: () => Deno.removeSync(top, { recursive: true }) };
}

routing("a folder is served with indexes, conditions and ranges", async (serve) => {
  using dir = folder();
  await using server = await serve(new Router().files("/s", dir.root));
  const { headers, text } = await server.ask("/s/a.txt");
  assert.deepEqual([text, headers["content-type"]], ["abcdef", "text/plain; charset=utf-8"]);
  assert.equal(await server.say("/s/a.txt", "GET", { "if-none-match": headers.etag }), "304 ");
  assert.equal(await server.say("/s/a.txt", "GET", { range: "bytes=1-2" }), "206 bc");
  assert.equal(await server.say("/s/a.txt", "HEAD"), "200 ");
  assert.equal((await server.ask("/s/a.txt", "POST")).headers.allow, "GET, HEAD, OPTIONS");
  assert.equal(await server.say("/s/in.txt"), "200 abcdef");
  assert.equal(await server.say("/s/"), "200 home");
  assert.equal((await server.ask("//s/sub?a=1")).headers.location, "/s/sub/?a=1");
  Deno.writeTextFileSync(join(dir.root, "a.txt"), "edited");
  assert.equal(await server.say("/s/a.txt"), "200 edited");
});

routing("no spelling or link reaches a dot-file or leaves the folder", async (serve) => {
  using dir = folder();
  await using server = await serve(
    new Router().files("/s", dir.root)
      .get("/one", ({ query, file }) => file(query.get("name")!, { root: dir.root })),
  );
  const names = [
    ...[".env", "%2eenv", ".git/config", "sub/../.env", "sub%2F..%2F.env", "../secret.txt"],
    ...["%2e%2e/secret.txt", "..%2Fsecret.txt", "..%5Csecret.txt", "%252e%252e/secret.txt"],
    ...["out.txt", "up/secret.txt", "old/a.txt", "env.txt", "git/config", "loop", "bare/"],
    ...["long.txt.gz", "a.txt/x", "x".repeat(300), `${dirname(dir.root)}/secret.txt`],
  ];
  for (const name of names) {
    assert.equal(await server.say(`/s/${name}`), "404 Not Found", name);
    assert.equal(await server.say(`/one?name=${name}`), "404 Not Found", name);
  }
  assert.equal(await server.say("/one?name=a.txt%00"), "404 Not Found");
  assert.equal(await server.say("/one?name=bare/b.txt"), "200 b");
  const packed = await server.ask("/s/long.txt", "GET", { "accept-encoding": "gzip" });
  assert.equal(gunzipSync(packed.bytes).toString(), LONG);
});

routing("the fallback stands in for pages only", async (serve) => {
  using dir = folder();
  await using server = await serve(
    new Router().post("/api", ({ text }) => text("api"))
      .get("/one/:name", ({ params, file }) => file(join(dir.root, params.name)))
      .files("/", dir.root, { fallback: "index.html" }),
  );
  assert.equal(await server.say("/users/1"), "200 home");
  assert.equal(await server.say("/users/a.b", "GET", { accept: "text/html" }), "200 home");
  assert.equal(await server.say("/app.js"), "404 Not Found");
  assert.equal(await server.say("/.git/config"), "404 Not Found");
  assert.equal(await server.say("/users/1", "POST"), "404 Not Found");
  assert.equal(await server.say("/api"), "405 Method Not Allowed");
  assert.equal(await server.say("/one/a.txt"), "200 abcdef");
  assert.equal(await server.say("/one/sub"), "404 Not Found");
});

Deno.test("what is no folder is refused when it is added", () => {
  using dir = folder();
  assert.throws(() => new Router().files("/", join(dir.root, "none")), /none/);
  assert.throws(() => new Router().files("/", join(dir.root, "a.txt")), /not a folder/);
});

routing("a file is described from its bytes, and not from its name and time", async (serve) => {
  using dir = folder();
  await using server = await serve(new Router().files("/s", dir.root));
  const build = (letter: string) => {
    Deno.writeFileSync(join(dir.root, "built.txt"), new Uint8Array(1_100_000).fill(0xe9));
    Deno.writeTextFileSync(join(dir.root, "built.txt"), letter, { append: true });
    Deno.utimeSync(join(dir.root, "built.txt"), 1e9, 1e9);
  };
  build("a");
  const { headers } = await server.ask("/s/built.txt", "HEAD");
  assert.equal(headers["content-type"], "text/plain");
  build("b");
  const since: Record<string, string>[] = [
    { "if-none-match": headers.etag },
    { "if-modified-since": headers["last-modified"] },
  ];
  for (const condition of since) {
    assert.equal(
      await server.say("/s/built.txt", "GET", { ...condition, range: "bytes=-1" }),
      "206 b",
    );
  }
});
