import assert from "node:assert/strict";
import { once } from "node:events";
import { createSecureServer } from "node:http2";
import type { AddressInfo } from "node:net";
import { fileURLToPath, pathToFileURL } from "node:url";
import { brotliCompressSync, gzipSync } from "node:zlib";
import {
  type ClientTls,
  HttpClient,
  HttpClientError,
  type HttpClientOptions,
  type HttpProgress,
  type HttpRequest,
  type HttpStep,
  serve,
} from "../../../engine/mod.ts";
import { makeAuthority } from "../certificates.ts";
import { describe, listen, listenRaw, refusingPort, tunnelTo } from "../mocks.ts";
import { assertHas, deno, filesBelow, LOOPBACK, scratch, until } from "../support.ts";

const authority = await makeAuthority("Release root"), pair = await authority.issue(LOOPBACK);
const TEXT = "words ".repeat(50_000);
const HALF = "HTTP/1.1 200 OK\r\ncontent-length: 10\r\n\r\n12345";

/** Redirects by `?to=&status=`, sends `TEXT` by `?coding=`, and else describes the request. */
async function answer(request: Request, { remoteAddr }: { remoteAddr: Deno.NetAddr }) {
  const query = new URL(request.url).searchParams, described = await describe(request);
  const location = query.get("to"), coding = query.get("coding"), status = query.get("status");
  if (location !== null) {
    return new Response(null, { status: Number(status ?? 302), headers: { location } });
  }
  if (status) return new Response(status === "204" ? null : "refused", { status: Number(status) });
  if (coding === "none") return new Response(TEXT);
  if (coding) {
    const body = new Uint8Array(coding === "br" ? brotliCompressSync(TEXT) : gzipSync(TEXT));
    return new Response(body, { headers: { "content-encoding": coding } });
  }
  described.headers.set("x-port", `${remoteAddr.port}`);
  for (const cookie of ["a=1", "b=2"]) described.headers.append("set-cookie", cookie);
  return described;
}

const via = (to: string, status = 302) => `/?${new URLSearchParams({ to, status: `${status}` })}`;
const json = async (request: HttpRequest) => (await request.send()).json();
const text = async (request: HttpRequest) => (await request.send()).text();
const stream = (...parts: string[]) =>
  ReadableStream.from(parts).pipeThrough(new TextEncoderStream());

async function fails(work: Promise<unknown>, step: HttpStep, reason = "failed", more = {}) {
  const error = await work.then(() => assert.fail("It did not fail"), (error) => error);
  assert.ok(error instanceof HttpClientError, `${error}`);
  assertHas(error, { name: "HttpClientError", step, reason, ...more });
  return error;
}

function recorder() {
  const reports: [number, number | undefined][] = [];
  const progress: HttpProgress = (bytes, total) => void reports.push([bytes, total]);
  return { reports, progress };
}

/** fd33eef sent requests in different ways by these options. All of them must act alike. */
const WAYS: Record<string, HttpClientOptions> = {
  "no options": {},
  "connectTimeout": { connectTimeout: 60_000 },
  "tls": { tls: { ca: authority.cert } },
};

for (const [way, options] of Object.entries(WAYS)) {
  Deno.test(`HttpClient with ${way}`, async ({ step }) => {
    const secure = options.tls && pair;
    await using server = listen(answer, secure), other = listen(answer, secure);
    const open = (more?: HttpClientOptions) =>
      new HttpClient({ baseUrl: server.url, ...options, ...more });
    using client = open();

    await step("each method is sent", async () => {
      for (const method of ["get", "post", "put", "patch", "delete"] as const) {
        assertHas(await json(client[method]("/a")), { method: method.toUpperCase(), path: "/a" });
      }
      const url = new URL("/b#part", server.url);
      assertHas(await json(client.request("purge", url)), { method: "PURGE", path: "/b" });
      assert.equal(await text(client.request("HEAD", "/")), "");
    });

    await step("any status is a Response", async () => {
      const response = await client.get("/a?b").send();
      assert.ok(response instanceof Response);
      assertHas(response, { status: 200, ok: true, url: `${server.url}/a?b`, redirected: false });
      assert.deepEqual(response.headers.getSetCookie(), ["a=1", "b=2"]);
      const copy = response.clone();
      assert.equal(copy.url, response.url);
      assert.deepEqual(await copy.json(), await response.json());
      const refused = await client.get("/?status=503").send();
      assert.deepEqual([refused.status, await refused.text()], [503, "refused"]);
      assertHas(await client.get("/?status=204").send(), { status: 204, body: null });
    });

    await step("headers, the query and a URL's user are sent", async () => {
      const headers = { "x-all": "1", "x-one": "client", host: "no.test", "content-length": "9" };
      using own = open({ baseUrl: new URL("/base/", server.url), headers });
      const request = own.get("a?x=%7e").header("X-One", "request").query("q", "a b&")
        .query("n", 1).query("n", true);
      assertHas(await json(request), {
        path: "/base/a?x=%7e&q=a+b%26&n=1&n=true",
        headers: { "x-all": "1", "x-one": "request", accept: "*/*", "content-length": undefined },
      });
      const sent = (await json(own.get(server.url.replace("//", "//ann:p%40ss@")))).headers;
      assert.equal(sent.authorization, `Basic ${btoa("ann:p@ss")}`);
      assert.notEqual(sent.host, "no.test");
      assert.ok(sent["user-agent"]);
    });

    await step("each kind of body has its type and its length", async () => {
      const post = () => client.post("/"), form = "application/x-www-form-urlencoded;charset=UTF-8";
      const bodies: [HttpRequest, string, string | undefined][] = [
        [post().json({ a: 1 }), '{"a":1}', "application/json"],
        [post().header("content-type", "text/x").json(1), "1", "text/x"],
        [post().form({ a: "b c" }), "a=b+c", form],
        [post().form(new URLSearchParams("a=1&a=2")), "a=1&a=2", form],
        [post().body("text"), "text", "text/plain;charset=UTF-8"],
        [post().body(new TextEncoder().encode("bytes")), "bytes", undefined],
        [post().body(new Blob(["blob"], { type: "text/x" })), "blob", "text/x"],
      ];
      for (const [request, body, type] of bodies) {
        const headers = { "content-type": type, "content-length": `${body.length}` };
        assertHas(await json(request), { body, headers });
        assertHas(await json(request), { body });
      }
      assertHas(await json(post().body(stream("a", "b"))), {
        body: "ab",
        headers: { "content-length": undefined },
      });
      const fields = new FormData();
      fields.set("file", new File(["content"], "a.txt"));
      const { body, headers } = await json(post().form(fields));
      const file = (await new Response(body, { headers }).formData()).get("file") as File;
      assert.deepEqual([file.name, await file.text()], ["a.txt", "content"]);
    });

    await step("a connection is kept", async () => {
      using own = open();
      const ports = new Set<string | null>();
      for (let i = 0; i < 6; i++) {
        const response = await own.get("/").send();
        await response.text();
        ports.add(response.headers.get("x-port"));
      }
      assert.ok(ports.size < 6);
    });

    await step("gzip and Brotli are asked for and decoded, but not with a range", async () => {
      const accepted = (await json(client.get("/"))).headers["accept-encoding"].split(/, ?/);
      assert.ok(accepted.includes("gzip") && accepted.includes("br"));
      for (const coding of ["gzip", "br"]) {
        const { reports, progress } = recorder();
        assert.equal(await text(client.get(`/?coding=${coding}`).onDownload(progress)), TEXT);
        assert.deepEqual(reports.at(-1), [TEXT.length, undefined]);
      }
      const raw = await client.get("/?coding=gzip").header("accept-encoding", "identity").send();
      assert.deepEqual(await raw.bytes(), new Uint8Array(gzipSync(TEXT)));
      const ranged = await json(client.get("/").header("range", "bytes=0-"));
      assert.match(ranged.headers["accept-encoding"], /^identity/);
    });

    await step("redirects change the method as fetch does", async () => {
      for (const status of [301, 302, 303, 307, 308]) {
        for (const method of ["POST", "PUT"]) {
          const kept = status > 303 || status < 303 && method === "PUT";
          const response = await client.request(method, via("/end", status)).json(1).send();
          assertHas(response, { url: `${server.url}/end`, redirected: true });
          assertHas(await response.json(), {
            method: kept ? method : "GET",
            body: kept ? "1" : "",
            headers: { "content-type": kept ? "application/json" : undefined },
          });
        }
      }
      assertHas(await json(client.post(via("/", 303)).body(stream("a"))), { method: "GET" });
      const again = client.post(via("/", 307)).body(stream("a")).send();
      await fails(again, "redirect", "failed", { status: 307 });
      await fails(client.get(via("mailto:a@example.test")).send(), "redirect");
    });

    await step("maxRedirects is 20, or as given, and 0 gives the redirect", async () => {
      let hops = 0;
      const onward = () => new Response(null, { status: 302, headers: { location: `/${++hops}` } });
      await using loop = listen(onward, secure);
      await fails(client.get(loop.url).send(), "redirect", "failed", { url: `${loop.url}/20` });
      using one = open({ maxRedirects: 1 }), none = open({ maxRedirects: 0 });
      assertHas(await json(one.get(via("/end"))), { path: "/end" });
      await fails(one.get(via(via("/end"))).send(), "redirect", "failed", { status: 302 });
      const redirect = await none.get(via("/end")).send();
      assert.deepEqual([redirect.status, redirect.headers.get("location")], [302, "/end"]);
      await redirect.body?.cancel();
    });

    await step("credentials stay with their origin", async () => {
      const secrets = { authorization: "a", cookie: "c=1", "proxy-authorization": "p" };
      using own = open({ headers: { ...secrets, "x-api-key": "k" } });
      assertHas(await json(own.get(via("/"))), { headers: secrets });
      const none = Object.fromEntries(Object.keys(secrets).map((name) => [name, undefined]));
      for (const url of [other.url, via(other.url), via(other.url + via(server.url))]) {
        assertHas(await json(own.get(url)), { headers: { ...none, "x-api-key": "k" } });
      }
    });

    await step("onUpload hears of each piece, keeps the length, and can cancel", async () => {
      const { reports, progress } = recorder(), { length } = TEXT;
      const sent = await json(client.post("/").body(TEXT).onUpload(progress));
      assertHas(sent, { body: TEXT, headers: { "content-length": `${length}` } });
      assert.ok(reports.length > 1);
      assert.ok(reports.every(([n, all], at) => all === length && n > (reports[at - 1]?.[0] ?? 0)));
      assert.deepEqual(reports.splice(0).at(-1), [length, length]);
      await json(client.post("/").body(stream("ab", "c")).onUpload(progress));
      assert.deepEqual(reports.splice(0), [[2, undefined], [3, undefined]]);
      const moved = await json(client.post(via("/end", 307)).body("again").onUpload(progress));
      assertHas(moved, { path: "/end", body: "again" });
      assert.equal(await text(client.post("/?coding=gzip").body("a").onUpload(progress)), TEXT);
      await fails(client.post("/").body(TEXT).onUpload(() => false).send(), "send", "cancelled");
    });

    await step("onDownload hears of each piece, and can cancel", async () => {
      const { reports, progress } = recorder();
      const whole = () => client.get("/?coding=none").header("accept-encoding", "identity");
      await text(whole().onDownload(progress));
      assert.deepEqual(reports.at(-1), [TEXT.length, TEXT.length]);
      await fails(text(whole().onDownload(() => Promise.resolve(false))), "receive", "cancelled");
    });

    await step("a download is whole, or leaves the earlier file alone", async () => {
      using folder = scratch({ file: "earlier" });
      const file = folder.path("file");
      await using cut = await listenRaw((socket) => socket.end(HALF));
      await fails(client.get(cut.url).download(file), "receive");
      for (const status of [404, 204, 206]) {
        const refused = client.get(`/?status=${status}`).download(file);
        await assert.rejects(refused, { name: "HttpClientError", status });
      }
      await fails(client.get("/").download(folder.path("no/file")), "write");
      assert.deepEqual([filesBelow(folder.root), folder.read("file")], [["file"], "earlier"]);
      assert.equal((await client.get(via("/?coding=none")).download(file)).status, 200);
      assert.equal(folder.read("file"), TEXT);
      await client.get("/?status=206").header("range", "bytes=0-").download(pathToFileURL(file));
      assert.deepEqual([filesBelow(folder.root), folder.read("file")], [["file"], "refused"]);
      // A file that is published compressed is saved as it is.
      await client.get("/?coding=gzip").download(file);
      assert.deepEqual(Deno.readFileSync(file), new Uint8Array(gzipSync(TEXT)));
    });

    await step("a failure names its step and its URL, and no secret", async () => {
      // A label this long cannot be put in a query, so no name server is asked.
      await fails(client.get(`http://${"a".repeat(64)}.invalid`).send(), "resolve");
      using down = await refusingPort();
      const request = client.get(`${down.url.replace("//", "//u:secret@")}/?secret`);
      const error = await fails(request.send(), "connect", "failed", {
        url: `${down.url}/?secret`,
      });
      assert.ok(error.cause);
      assert.doesNotMatch(error.message, /secret/);
      for (const bytes of ["", "nonsense\r\n\r\n", HALF]) {
        await using broken = await listenRaw((socket) => socket.end(bytes));
        await fails(text(client.get(broken.url)), "receive");
        await fails(text(client.get(broken.url.replace("http", "https"))), "tls");
      }
      await using stranger = listen(answer, await (await makeAuthority("Other")).issue(LOOPBACK));
      await fails(client.get(stranger.url).send(), "tls");
      await using deaf = await listenRaw(() => {});
      const cause = new Error("no more");
      const body = new ReadableStream({ pull: (output) => output.error(cause) });
      await fails(client.post(deaf.url).body(body).send(), "send", "failed", { cause });
    });

    await step("answers of older servers are read", async () => {
      const answers = [
        "HTTP/1.0 200 Fine\r\n\r\nbody",
        "HTTP/1.1 103 Early Hints\r\n\r\nHTTP/1.1 200 Fine\r\nContent-Length: 4\r\n\r\nbody",
        "HTTP/1.1 200 Fine\r\nTransfer-Encoding: chunked\r\n\r\n4;x\r\nbody\r\n0\r\nA: 1\r\n\r\n",
      ];
      for (const bytes of answers) {
        await using old = await listenRaw((socket) => socket.end(bytes));
        assert.equal(await text(client.get(old.url)), "body", bytes);
      }
    });

    await step("a body arrives as it is sent", async () => {
      await using slow = await listenRaw((socket) => socket.write(HALF));
      const reader = (await client.get(slow.url).send()).body!.getReader();
      assert.equal(new TextDecoder().decode((await reader.read()).value), "12345");
      await reader.cancel();
      await until(() => slow.sockets.size === 0);
    });

    await step("a time-out, a signal and close each end a request", async () => {
      const stop = new AbortController();
      await using silent = await listenRaw(() => {});
      await using half = await listenRaw((socket) => socket.write(HALF));
      using brief = open({ transferTimeout: 50 }), endless = open({ transferTimeout: 0 });
      // The step is left open, since a busy machine may not have connected by then.
      const timedOut = { name: "HttpClientError", reason: "timeout" };
      await assert.rejects(text(brief.get(silent.url)), timedOut);
      await assert.rejects(text(endless.get(half.url).timeout(50)), timedOut);
      assertHas(await json(brief.get("/").timeout(0)), { path: "/" });

      const stopped = await endless.get(half.url).signal(stop.signal).send();
      stop.abort("enough");
      await fails(stopped.text(), "receive", "cancelled", { cause: "enough" });
      await assert.rejects(endless.get("/").signal(stop.signal).send(), { reason: "cancelled" });
      const running = await endless.get(half.url).send();
      endless.close();
      await fails(running.text(), "receive", "cancelled");
      await assert.rejects(endless.get("/").send(), { reason: "cancelled" });
      await until(() => half.sockets.size === 0);
    });
  });
}

Deno.test("connectTimeout covers the handshake, and not the answer", async () => {
  await using silent = await listenRaw(() => {});
  using client = new HttpClient({ connectTimeout: 750 });
  await Promise.all([
    fails(client.get(silent.url.replace("http", "https")).send(), "tls", "timeout"),
    fails(client.get(silent.url).timeout(1000).send(), "receive", "timeout")
      .then(({ message }) => assert.doesNotMatch(message, /connectTimeout/)),
  ]);
});

Deno.test("tls says whom to trust, and shows a certificate to its origin only", async () => {
  const listening = { port: 0, hostname: LOOPBACK };
  const tls = { ...pair, alpn: ["http/1.1"], clientCa: authority.cert };
  await using strict = await serve({ ...listening, tls }, (socket) => {
    socket.close(`${socket.client.certificate?.subject.CN}`);
  });
  await using misnamed = listen(answer, await authority.issue("other.test"));
  await using server = listen(answer, pair);
  using folder = scratch({ "root.pem": authority.cert });
  const url = `https://${LOOPBACK}:${strict.addr.port}`, ca = authority.cert;
  async function get(target: string, tls: ClientTls) {
    using client = new HttpClient({ tls });
    return await text(client.get(target));
  }
  const other = await makeAuthority("Other"), caFile = folder.path("root.pem");
  const trusting = [{ caFile }, { ca: other.cert, caFile: pathToFileURL(caFile) }, {
    verify: false,
  }];
  for (const tls of trusting) assert.match(await get(server.url, tls), /"GET"/);
  await fails(get(server.url, { ca: other.cert }), "tls");
  await fails(get(misnamed.url, { ca }), "tls");
  assert.match(await get(misnamed.url, { verify: false }), /"GET"/);

  const ann = { ca, ...await authority.issue("ann") };
  assert.equal(await get(url, ann), "ann");
  await assert.rejects(get(url, { ca }), HttpClientError);
  await assert.rejects(get(server.url + via(url), ann), {
    name: "HttpClientError",
    url: `${url}/`,
  });
});

Deno.test("a bad option or argument throws at once", () => {
  for (const options of [{ maxRedirects: -1 }, { connectTimeout: -1 }, { transferTimeout: NaN }]) {
    assert.throws(() => new HttpClient(options), RangeError);
  }
  const mismatched = { cert: pair.cert, key: authority.key };
  for (const tls of [{ ca: "no PEM" }, { cert: pair.cert }, mismatched]) {
    assert.throws(() => new HttpClient({ tls }), TypeError);
  }
  using client = new HttpClient();
  assert.throws(() => client.get("/no/base"), TypeError);
  assert.throws(() => client.get("ftp://example.test"), TypeError);
  assert.throws(() => client.get("http://example.test").body("a"), TypeError);
  assert.throws(() => client.post("http://example.test").json(undefined), TypeError);
});

Deno.test("a program can make an HttpClientError", () => {
  const more = { reason: "timeout", status: 504, cause: 1 } as const;
  const error = new HttpClientError(new URL("http://example.test/a"), "send", "why", more);
  assertHas(error, { ...more, step: "send", url: "http://example.test/a" });
});

async function getInProgram(urls: string[], env: Record<string, string>): Promise<string[]> {
  const program = fileURLToPath(new URL("programs/get.ts", import.meta.url));
  const { code, stdout, stderr } = await deno(["run", "--allow-net", program, ...urls], { env });
  assert.equal(code, 0, stderr);
  return JSON.parse(stdout);
}

Deno.test("the runtime's roots are trusted, and HTTP/2 is used where it is offered", async () => {
  using folder = scratch({ "root.pem": authority.cert });
  const both = createSecureServer({ ...pair, allowHTTP1: true }, (request, response) => {
    response.end(request.httpVersion);
  });
  await once(both.listen(0, LOOPBACK), "listening");
  using _closing = { [Symbol.dispose]: () => void both.close() };
  await using old = await serve(
    { port: 0, hostname: LOOPBACK, tls: { ...pair, alpn: ["http/1.1"] } },
    (socket) => socket.close(socket.client.httpVersion),
  );
  const urls = [(both.address() as AddressInfo).port, old.addr.port]
    .map((port) => `https://${LOOPBACK}:${port}`);
  const answers = await getInProgram(urls, { DENO_CERT: folder.path("root.pem") });
  // With `tls`, fd33eef spoke HTTP/1.1 to both. A program loses nothing if that becomes HTTP/2.
  assert.match(answers.join(), /^2\.0,HTTP\/1\.1,(1\.1|2\.0),HTTP\/1\.1$/);
});

Deno.test("the proxy that variables name is used, except with tls and for NO_PROXY", async () => {
  using folder = scratch({ "root.pem": authority.cert });
  await Promise.all([undefined, pair].map(async (secure) => {
    await using direct = listen(() => new Response("direct"), secure);
    await using behind = listen(() => new Response("proxied"), secure);
    await using proxy = await tunnelTo(behind.port);
    const env = { ...proxy.env, DENO_CERT: folder.path("root.pem") };
    assert.deepEqual(await getInProgram([direct.url], env), ["proxied", "direct"]);
    if (secure) return;
    const exempt = { ...env, NO_PROXY: LOOPBACK, no_proxy: LOOPBACK };
    assert.deepEqual(await getInProgram([direct.url], exempt), ["direct", "direct"]);
  }));
});
