import assert from "node:assert/strict";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { HttpClient } from "../../../../engine/mod.ts";
import { startExample } from "../../../support/example.ts";
import { listenRaw, testBoth, tls, via } from "./support.ts";

testBoth("the builder's parts arrive, over one kept connection", async (open, listen) => {
  await using server = listen();
  using client = open({ baseUrl: server.url, headers: { a: "1", b: "2" } });
  const request = client.post("/?x=a%20b").query("q", "é&").header("b", "3").json({ n: 1 });
  const response = await request.send(), seen = await response.json();
  assert.ok(response instanceof Response);
  assert.deepEqual([seen.method, seen.search, seen.body], [
    "POST",
    "?x=a%20b&q=%C3%A9%26",
    '{"n":1}',
  ]);
  const { a, b, "content-type": type, "content-length": length } = seen.headers;
  assert.deepEqual([a, b, type, length], ["1", "3", "application/json", "7"]);
  const ports = new Set();
  for (let i = 0; i < 10; i++) ports.add((await (await request.send()).json()).port);
  assert.ok(ports.size < 5, `${ports.size} connections`);
  assert.equal((await client.request("head", "/").send()).body, null);
});

testBoth("forms and streams", async (open, listen) => {
  await using server = listen(async (request) => {
    const value = (await request.formData()).get("a")!;
    return new Response(value);
  });
  using client = open({ baseUrl: server.url });
  const multipart = new FormData();
  multipart.set("a", new File(["é &"], "a.txt"));
  for (const form of [{ a: "é &" }, multipart]) {
    assert.equal(await (await client.put("/").form(form).send()).text(), "é &");
  }
  const streamed = client.delete("/").header("content-type", "application/x-www-form-urlencoded")
    .body(new Blob(["a=b"]).stream());
  assert.equal(await (await streamed.send()).text(), "b");
  await assert.rejects(streamed.send(), TypeError);
});

testBoth("coded bodies are decoded, and have no total", async (open, listen) => {
  for (const [coding, encode] of [["gzip", gzipSync], ["br", brotliCompressSync]] as const) {
    await using server = listen(() =>
      new Response(new Uint8Array(encode("hello")), { headers: { "content-encoding": coding } })
    );
    using client = open();
    let last;
    const response = await client.get(server.url).onDownload((...all) => last = all).send();
    assert.equal(await response.text(), "hello");
    assert.deepEqual(last, [5, undefined]);
  }
});

testBoth("redirects change the method as fetch does", async (open, listen) => {
  await using server = listen();
  using client = open(), trusting = Deno.createHttpClient({ caCerts: [tls.ca] });
  const view = async (response: Response) => {
    const { url, redirected } = response.clone(), { method, body } = await response.json();
    return [url, redirected, method, body];
  };
  for (const status of [301, 302, 303, 307, 308]) {
    for (const method of ["POST", "PUT", "DELETE"]) {
      const url = via(server.url, "/end", status);
      assert.deepEqual(
        await view(await client.request(method, url).body("x").send()),
        await view(await fetch(url, { method, body: "x", client: trusting })),
      );
    }
  }
  const { headers } = await (await client.post(via(server.url, "/", 303)).json(1).send()).json();
  assert.equal(headers["content-type"], undefined);
});

testBoth("credentials stay with their origin", async (open, listen) => {
  await using home = listen();
  await using away = listen();
  const secrets = { authorization: "a", cookie: "c", "proxy-authorization": "p" };
  using client = open({ baseUrl: home.url, headers: { ...secrets, other: "o" } });
  const seen = async (url: string) => {
    const { headers } = await (await client.get(url).send()).json();
    return [...Object.keys(secrets), "other"].flatMap((name) => headers[name] ?? []).join();
  };
  const withUser = (url: string) => url.replace("//", "//%C3%A9:p%40@");
  assert.equal(await seen(via(home.url, "/")), "a,c,p,o");
  assert.equal(await seen(via(withUser(home.url), "/")), "Basic w6k6cEA=,c,p,o");
  assert.equal(await seen(via(withUser(home.url), away.url)), "o");
  assert.equal(await seen(via(home.url, withUser(away.url))), "o");
  assert.equal(await seen(via(home.url, via(away.url, home.url))), "o");
  assert.equal(await seen(away.url), "o");
});

testBoth("redirects that are not followed", async (open, listen) => {
  await using server = listen();
  const { url } = server, once = via(url, "/"), refused = { step: "redirect", status: 302 };
  using client = open({ maxRedirects: 1 });
  assert.equal((await (await client.get(once).send()).json()).method, "GET");
  await assert.rejects(client.get(via(url, once)).send(), refused);
  for (const to of ["data:,x", "http://["]) {
    await assert.rejects(client.get(via(url, to)).send(), refused);
  }
  await assert.rejects(client.put(once).body(new Blob(["x"]).stream()).send(), refused);
  using manual = open({ maxRedirects: 0 });
  const response = await manual.get(once).send();
  assert.deepEqual([response.status, await response.text()], [302, ""]);
});

testBoth("a Location in UTF-8 is followed", async (open) => {
  await using server = await listenRaw((socket, text) => {
    const start = text.startsWith("GET / ") ? "302 Found\r\nlocation: /é" : "200 OK";
    socket.write(`HTTP/1.1 ${start}\r\ncontent-length: 2\r\n\r\nok`);
  });
  using client = open();
  const response = await client.get(server.url).send();
  assert.deepEqual([response.url, await response.text()], [`${server.url}/%C3%A9`, "ok"]);
});

testBoth("upload progress keeps the length, and can cancel", async (open, listen) => {
  await using server = listen();
  using client = open();
  const steps: unknown[] = [], body = "x".repeat(100_000);
  const response = await client.post(server.url).body(body).onUpload((...all) => steps.push(all))
    .send();
  const seen = await response.json();
  assert.deepEqual([seen.body, seen.headers["content-length"]], [body, "100000"]);
  assert.deepEqual(steps, [[65_536, 100_000], [100_000, 100_000]]);
  await using silent = await listenRaw(() => {});
  await assert.rejects(
    client.post(silent.url).body(body).onUpload((bytes) => bytes < 100_000).send(),
    { step: "send", reason: "cancelled" },
  );
});

Deno.test("bad input is refused by name", () => {
  for (const name of ["connectTimeout", "transferTimeout", "maxRedirects"]) {
    for (const value of [-1, NaN, Infinity]) {
      assert.throws(() => new HttpClient({ [name]: value }), new RegExp(name));
    }
  }
  using client = new HttpClient();
  assert.throws(() => client.get("/relative"), /not an HTTP/);
  assert.throws(() => client.get("data:,x"), /not an HTTP/);
  assert.throws(() => client.request("A B", "http://127.0.0.1"), /method/);
  assert.throws(() => client.get("http://127.0.0.1").json(1), /body with GET/);
  assert.throws(() => client.post("http://127.0.0.1").json(undefined), /as JSON/);
  assert.throws(() => client.get("http://127.0.0.1").header("a", "b\r\nc: d"), TypeError);
});

Deno.test("the example runs", async () => {
  await using example = await startExample("http-client", "0");
  assert.equal(await example.exited, 0, example.errors);
  assert.match(
    example.output,
    /^200 {"hello":"world"}\n.*saved 200000 bytes\nfailed at redirect\n$/s,
  );
});
