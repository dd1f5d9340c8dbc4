import assert from "node:assert/strict";
import { join } from "node:path";
import { request } from "../../support/request.ts";
import { REPOSITORY } from "../../support/site.ts";
import { startWelcome } from "./root.ts";

Deno.test("the welcome site", async (t) => {
  await using site = await startWelcome();
  const get = async (path: string, status = 200, headers = {}) => {
    const answer = await site.request(path, { headers });
    assert.equal(answer.status, status, `${path}\n${site.output()}`);
    return answer.text;
  };

  await t.step("a static file", async () => {
    assert.match(await get("/demos/hello.txt"), /^Hello from a plain file/);
  });

  await t.step("a template shows the caller's address, with and without TLS", async () => {
    assert.match(await get("/demos/you"), /Hello, you\.[^]*<b>127\.0\.0\.1<\/b>[^]*plain text/);
    const secure = await request(`https://127.0.0.1:${site.port}`, "/demos/you");
    assert.match(secure.text, /<b>127\.0\.0\.1<\/b>[^]*encrypted/);
  });

  await t.step("a visitor's text stays text", async () => {
    assert.match(await get("/demos/you?name=%3Ci%3E"), /Hello, &lt;i&gt;\./);
  });

  await t.step("a module counts", async () => {
    assert.equal(await get("/demos/counter"), '{"count":1}');
    assert.equal(await get("/demos/counter"), '{"count":2}');
  });

  await t.step("the video is a run of different JPEGs", async () => {
    const response = await fetch(`${site.url}/demos/video`);
    assert.equal(response.headers.get("content-type"), "multipart/x-mixed-replace; boundary=frame");
    let text = "";
    for await (const bytes of response.body!) {
      text += String.fromCharCode(...bytes);
      if (text.split("--frame").length > 3) break;
    }
    const parts = text.split("--frame").slice(1, 3);
    for (const part of parts) {
      assert.match(part, /^\r\nContent-Type: image\/jpeg\r\n\r\n\xff\xd8[^]+\xff\xd9\r\n$/);
    }
    assert.notEqual(parts[0], parts[1]);
  });

  await t.step("a script hashes", async () => {
    assert.equal(
      await get("/demos/digest?text=abc"),
      "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
    );
  });

  await t.step("a link answers as its target", async () => {
    assert.equal(JSON.parse(await get("/demos/favourite")).name, "Mars");
  });

  await t.step("the proxy is off", async () => {
    await get("/demos/app", 404);
    await get("/demos/app/below", 404);
  });

  await t.step("a router answers or passes on", async () => {
    assert.equal(await get("/routed/dice/1"), "You rolled 1 of 1.\n");
    assert.match(await get("/routed/"), /^The router passed this request on/);
    await get("/routed/dice/0", 404);
  });

  await t.step("the error page names the path", async () => {
    assert.match(await get("/no/such/page", 404), /No file answers <b>\/no\/such\/page<\/b>/);
    assert.match(await get("/routed-elsewhere", 404), /No file answers/);
  });

  await t.step("only the marked folder is listed", async () => {
    const listing = await get("/demos/planets/");
    assert.match(listing, /earth\.json[^]*mars\.json[^]*mercury\.json[^]*venus\.json/);
    assert.doesNotMatch(listing, /serve\.autoindex/);
    assert.doesNotMatch((await site.request("/demos/")).text, /hello\.txt/);
  });

  await t.step("the page's own code is not sent", async () => {
    assert.doesNotMatch((await site.request("/lib/demos.ts")).text, /readDemos/);
  });

  await t.step("two hosts serve two folders, and link to each other", async () => {
    const first = await get("/", 200, { host: "localhost:8443" });
    assert.match(first, /<title>dynserve is running[^]*href="\/\/second\.localhost:8443\/"/);
    const second = await get("/", 200, { host: "second.localhost:8443" });
    assert.match(second, /<title>A second site[^]*href="\/\/localhost:8443\/"/);
    await get("/demos/hello.txt", 404, { host: "second.localhost" });
  });

  await t.step("the page follows edits to a demo's file, and outlives it", async () => {
    site.write({ "http/welcome/demos/hello.txt": "<changed>" });
    assert.match(await get("/"), /&lt;changed&gt;/);
    await Deno.remove(join(site.root, "http/welcome/demos/hello.txt"));
    assert.match(await get("/"), /moved or deleted/);
  });
});

Deno.test("the proxy example works once turned on as the page says", async () => {
  await using upstream = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    ({ url }) => new Response(`upstream saw ${new URL(url).pathname}`),
  );
  const name = "http/welcome/demos/app.proxy.json";
  const example = JSON.parse(await Deno.readTextFile(join(REPOSITORY, `${name}.example`)));
  await using site = await startWelcome({
    [name]: JSON.stringify({ ...example, url: `http://127.0.0.1:${upstream.addr.port}` }),
  });
  assert.equal((await site.request("/demos/app/a/b")).text, "upstream saw /a/b");
});
