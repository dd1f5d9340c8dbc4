import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import {
  constants,
  createSecureServer,
  type Http2ServerRequest,
  type Http2ServerResponse,
  type Http2Session,
} from "node:http2";
import type { AddressInfo } from "node:net";
import { HttpClient, type HttpRequest, serve } from "../../../../engine/mod.ts";
import { certificate } from "../../../support/certificate.ts";
import { testWith } from "../../../support/programs.ts";
import { until } from "../../../support/wait.ts";
import { listenRaw, listenTls, tls } from "./support.ts";

const MiB = 1024 * 1024;
const text = async (request: HttpRequest) => (await request.send()).text();
const times = <T>(count: number, fn: (i: number) => Promise<T>) =>
  Promise.all(Array.from({ length: count }, (_, i) => fn(i)));

async function listenNode(
  handler: (request: Http2ServerRequest, response: Http2ServerResponse) => unknown,
  settings = {},
) {
  const server = createSecureServer({ ...certificate, settings, allowHTTP1: true }, handler);
  const sessions: Http2Session[] = [];
  server.on("session", (session) => sessions.push(session.on("error", () => {})));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const baseUrl = `https://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const client = new HttpClient({ baseUrl, tls, connectTimeout: 30_000 });
  return {
    client,
    sessions,
    [Symbol.dispose]() {
      client.close();
      for (const session of sessions) session.destroy();
      server.close();
    },
  };
}

Deno.test("concurrent requests share one connection to Deno.serve", async () => {
  const all = Promise.withResolvers<void>(), ports: number[] = [];
  await using server = listenTls(async (request, { remoteAddr }) => {
    if (ports.push(remoteAddr.port) === 50) all.resolve();
    await all.promise;
    return new Response(await request.text());
  });
  using client = new HttpClient({ tls });
  await times(50, async (i) => {
    assert.equal(await text(client.post(server.url).json(i).onUpload(() => {})), `${i}`);
  });
  assert.equal(new Set(ports).size, 1);
});

Deno.test("a server without HTTP/2 gets a connection for each concurrent request", async () => {
  const all = Promise.withResolvers<void>();
  let count = 0;
  const options = { port: 0, hostname: "127.0.0.1", tls: { ...certificate, alpn: ["http/1.1"] } };
  await using server = await serve(options, async (socket) => {
    if (++count === 5) all.resolve();
    await all.promise;
    socket.close(socket.client.httpVersion);
  });
  using client = new HttpClient({ tls });
  const versions = await times(5, () => text(client.get(`https://127.0.0.1:${server.addr.port}`)));
  assert.deepEqual(new Set(versions), new Set(["HTTP/1.1"]));
});

Deno.test("a request that is cancelled does not take a shared dial with it", async () => {
  await using server = listenTls(() => new Response("ok"));
  using client = new HttpClient({ tls });
  const stop = new AbortController();
  const first = client.get(server.url).signal(stop.signal).send(),
    second = text(client.get(server.url));
  queueMicrotask(() => stop.abort());
  await assert.rejects(first, { reason: "cancelled" });
  assert.equal(await second, "ok");
});

Deno.test("requests past the server's stream limit get another connection", async () => {
  const waiting: Http2ServerResponse[] = [];
  using server = await listenNode((_, response) => {
    if (waiting.push(response) === 6) { for (const each of waiting) each.end("ok"); }
  }, { maxConcurrentStreams: 2 });
  await times(6, () => text(server.client.get("/")));
  assert.equal(server.sessions.length, 3);
});

Deno.test("small windows, large heads, interim responses and trailers", async () => {
  using server = await listenNode((request, response) => {
    request.stream.additionalHeaders({ ":status": 103 });
    response.setHeader("big", request.headers.big!);
    response.addTrailers({ checksum: "1" });
    request.pipe(response);
  }, { initialWindowSize: 1000, headerTableSize: 0 });
  const body = "0123456789".repeat(20_000), big = "~".repeat(30_000);
  for (let i = 0; i < 2; i++) {
    const response = await server.client.post("/").header("big", big).body(body).send();
    assert.deepEqual([response.status, response.headers.get("big")], [200, big]);
    assert.equal(await response.text(), body);
  }
});

Deno.test("an unread body holds back its own stream only, and cancelling resets it", async () => {
  let written = 0, resetCode: number | undefined;
  using server = await listenNode((request, response) => {
    if (request.url === "/") return response.end("ok");
    const write = () =>
      response.write(Buffer.alloc(MiB / 16), (error) => error || (written += MiB / 16, write()));
    request.stream.on("close", () => resetCode = request.stream.rstCode);
    write();
  });
  const endless = await server.client.get("/endless").send();
  await until(() => written >= MiB);
  for (let i = 0; i < 50; i++) assert.equal(await text(server.client.get("/")), "ok");
  assert.ok(written <= 3 * MiB, `${written} bytes`);
  await endless.body!.cancel();
  assert.equal(await until(() => resetCode), constants.NGHTTP2_CANCEL);
  assert.equal(await text(server.client.get("/")), "ok");
  assert.equal(server.sessions.length, 1);
  server.client.close();
  await until(() => server.sessions[0].closed || server.sessions[0].destroyed);
});

Deno.test("a refused request is sent again, unless its body is a stream", async () => {
  let refusals = 0;
  using server = await listenNode((request, response) => {
    request.stream.on("error", () => {});
    if (refusals-- > 0) request.stream.close(constants.NGHTTP2_REFUSED_STREAM);
    else request.pipe(response);
  });
  const post = (body: BodyInit) => text(server.client.post("/").body(body));
  for (const body of ["small", "large".repeat(100_000)]) {
    refusals = 2;
    assert.equal(await post(body), body);
  }
  refusals = 1;
  await assert.rejects(post(new Blob(["x"]).stream()), /REFUSED_STREAM/);
  refusals = Infinity;
  await assert.rejects(post("x"), /REFUSED_STREAM/);
});

Deno.test("a server that requires HTTP/1.1 gets it, and no other reset is retried", async () => {
  let failures = 0;
  using server = await listenNode((request, response) => {
    if (request.httpVersion === "1.1") return response.end("1.1");
    request.stream.on("error", () => {});
    if (request.url === "/") return request.stream.close(constants.NGHTTP2_HTTP_1_1_REQUIRED);
    failures++;
    request.stream.close(constants.NGHTTP2_INTERNAL_ERROR);
  });
  await assert.rejects(text(server.client.get("/fail")), {
    step: "receive",
    message: /INTERNAL_ERROR/,
  });
  assert.equal(failures, 1);
  assert.equal(await text(server.client.post("/").body("x")), "1.1");
});

testWith(["nginx"], "no request is lost when nginx ends each connection after 20", async () => {
  const folder = Deno.makeTempDirSync(),
    free = await listenRaw(() => {}),
    { port } = new URL(free.url);
  await free[Symbol.asyncDispose]();
  Deno.writeTextFileSync(`${folder}/pair.pem`, `${certificate.cert}\n${certificate.key}`);
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) =>
    `${name}_temp_path ${folder};`
  );
  Deno.writeTextFileSync(
    `${folder}/nginx.conf`,
    `daemon off; master_process off; pid ${folder}/pid; events {}
    http {
      access_log off; keepalive_requests 20; ${temporary.join(" ")}
      server {
        listen 127.0.0.1:${port} ssl http2;
        ssl_certificate pair.pem; ssl_certificate_key pair.pem;
        return 200 "$server_protocol $request_uri";
      }
    }`,
  );
  const args = ["-p", folder, "-c", "nginx.conf", "-e", `${folder}/log`];
  const nginx = new Deno.Command("nginx", { args, stderr: "null" }).spawn();
  try {
    using client = new HttpClient({ baseUrl: `https://127.0.0.1:${port}`, tls });
    await until(() => text(client.get("/")).catch(() => false));
    await times(
      100,
      async (i) => assert.equal(await text(client.post(`/${i}`).json(i)), `HTTP/2.0 /${i}`),
    );
  } finally {
    nginx.kill();
    await nginx.status;
    Deno.removeSync(folder, { recursive: true });
  }
});
