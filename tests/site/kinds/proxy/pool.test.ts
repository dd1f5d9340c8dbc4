import assert from "node:assert/strict";
import { once } from "node:events";
import http from "node:http";
import type { Socket } from "node:net";
import { join } from "node:path";
import { Raw } from "../../../support/raw.ts";
import { startSite } from "../../../support/site.ts";
import { until } from "../../../support/wait.ts";
import { echo, get, proxies, rawUpstream, seen, upstream, upstreamAt } from "./support.ts";

const ok = (fields = "") => `HTTP/1.1 200 OK\r\n${fields}content-length: 2\r\n\r\nok`;
const POST = { method: "POST", body: "once" };

Deno.test("connections are kept", async (t) => {
  const asked: [string, Socket][] = [];
  await using app = await rawUpstream((path, socket) => {
    const used = asked.some(([, earlier]) => earlier === socket);
    asked.push([path, socket]);
    if (path === "/stale" && used) socket.destroy();
    else if (path === "/close") socket.write(ok("connection: close\r\n"));
    else if (path === "/brief") socket.write(ok("keep-alive: timeout=1\r\n"));
    else if (path === "/surplus") socket.write(ok() + ok());
    else if (path !== "/held") socket.write(ok());
  });
  await using site = await startSite({ files: proxies({ app: { url: app.url } }) });
  const socketOf = async (path: string, options = {}) => {
    assert.equal((await site.request(`/app${path}`, options)).text, "ok", site.output());
    return asked.at(-1)![1];
  };
  const closed = (socket: Socket) => until(() => !app.open.has(socket));

  await t.step("one serves request after request", async () => {
    const first = await socketOf("/");
    assert(await socketOf("/", POST) === first && await socketOf("/") === first);
  });

  await t.step("one that is not clean is closed", async () => {
    for (const path of ["/close", "/surplus", "/brief"]) await closed(await socketOf(path));
    await closed(await socketOf("/", { headers: { authorization: "NTLM abc" } }));
    const idle = await socketOf("/");
    idle.write("HTTP/1.1 408 Timeout\r\n\r\n");
    await closed(idle);
  });

  await t.step("when one has gone stale, a GET is sent again and a POST is not", async () => {
    await socketOf("/");
    const sent = () => asked.filter(([path]) => path === "/stale").length;
    await socketOf("/stale");
    assert.equal(sent(), 2);
    assert.equal((await site.request("/app/stale", POST)).status, 502);
    assert.equal(sent(), 3);
  });

  await t.step("no more than 256 stay", async () => {
    asked.length = 0;
    const answers = Array.from({ length: 270 }, () => site.request("/app/held"));
    await until(() => asked.length === 270);
    for (const [, socket] of asked) socket.write(ok());
    await Promise.all(answers);
    await until(() => app.open.size === 256, () => `256 connections, not ${app.open.size}`);
  });

  await t.step("they close when the file has changed", async () => {
    site.write(proxies({ app: { url: `${app.url}/new` } }));
    await until(async () => (await socketOf("/a"), asked.at(-1)![0] === "/new/a"));
    await until(() => app.open.size === 1);
  });

  await t.step("they do not keep the server from stopping", async () => {
    site.process.kill("SIGTERM");
    assert.equal((await site.exited).code, 0);
  });

  await t.step("they close after idleTimeout", async () => {
    const files = proxies({ app: { url: app.url } });
    await using brief = await startSite({ files, args: ["--idleTimeout=200"] });
    assert.equal((await brief.request("/app")).text, "ok");
    await closed(asked.at(-1)![1]);
  });
});

Deno.test("an upstream on a Unix socket", async () => {
  await using site = await startSite({
    files: proxies({ app: { url: "unix:app.sock" }, deep: { url: "unix:./app.sock:/v1?k=1" } }),
  });
  assert.equal((await site.request("/app")).status, 502);
  await site.logged(/unix:.*app\.sock cannot be reached/);
  const server = http.createServer(echo).listen(join(site.root, "app.sock"));
  await once(server, "listening");
  try {
    const { url, body, headers } = seen(await site.request("/app/a", POST));
    assert.deepEqual([url, body, headers.host], ["/a", "once", "localhost"]);
    assert.equal(seen(await site.request("/deep/a")).url, "/v1/a?k=1");
  } finally {
    server.closeAllConnections();
    await new Promise((resolve) => server.close(resolve));
  }
});

Deno.test("a list of upstreams", async (t) => {
  const served = [0, 0];
  const counting = (index: number): http.RequestListener => (request, response) => {
    served[index]++;
    if (request.method !== "GET") return echo(request, response);
    // The pause leaves requests at every stage when the server stops.
    response.writeHead(200, { "content-length": 2 }).write("o");
    setTimeout(() => response.end("k"), 2);
  };
  await using one = await upstream(counting(0));
  await using two = await upstream(counting(1));
  let broken = 0;
  await using breaking = await rawUpstream((_, socket) => (broken++, socket.destroy()));
  const url = [one.url, two.url], flaky = { url: [breaking.url, two.url] };
  await using site = await startSite({
    files: proxies({ app: { url }, upload: { url }, gets: flaky, posts: flaky }),
  });

  await t.step("stopping one of two under load fails no GET", async () => {
    let running = true;
    const load = Promise.all(Array.from({ length: 16 }, async () => {
      using raw = await Raw.connect(site.port);
      while (running) assert.equal((await raw.ask(get("/app"))).body, "ok", site.output());
    }));
    const stop = async () => {
      await until(() => served[0] > 200 && served[1] > 200);
      await one[Symbol.asyncDispose]();
      const before = served[1];
      await until(() => served[1] > before + 400);
    };
    await Promise.all([load, stop().finally(() => running = false)]);
    await site.logged(/app\.proxy\.json: The upstream .*; trying http/);
  });

  await t.step("any request moves on when no connection was made", async () => {
    const body = "x".repeat(1_000_000);
    assert(seen(await site.request("/upload", { method: "POST", body })).body === body);
  });

  await t.step("one that failed is rested", async () => {
    for (let i = 0; i < 6; i++) assert.equal((await site.request("/gets")).text, "ok");
    assert.equal(broken, 1);
  });

  await t.step("a POST that may have been acted on is not sent again", async () => {
    const before = served[1];
    assert.equal((await site.request("/posts", POST)).status, 502);
    assert.equal(served[1], before);
  });

  await t.step("one that is back gets its turns again", async () => {
    await using _again = await upstreamAt(one.port, (_, response) => response.end("back"));
    await until(async () => (await site.request("/app")).text === "back");
    const texts = [(await site.request("/app")).text, (await site.request("/app")).text];
    assert.deepEqual(texts, ["ok", "back"]);
  });
});
