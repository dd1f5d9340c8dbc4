import assert from "node:assert/strict";
import type { Socket } from "node:net";
import { HEADERS, RawHttp2, request } from "../../../support/raw-http2.ts";
import { Raw } from "../../../support/raw.ts";
import { startSite } from "../../../support/site.ts";
import { until } from "../../../support/wait.ts";
import { get, proxies, rawUpstream } from "./support.ts";

const OK = "HTTP/1.1 200 OK\r\n", SIZED = "Content-Length: 2\r\n\r\nok";
const CHUNKED = "Transfer-Encoding: chunked\r\n\r\n", CHUNKS = "2\r\nok\r\n0\r\n\r\n";

/** nginx 1.22 or Caddy 2.6 passes each of these on. Beside it is the `X-A` that the client gets. */
const FLAWED: [response: string, value?: string][] = [
  ["HTTP/1.1 200 OK\nX-A: 1\nContent-Length: 2\n\nok", "1"],
  [`HTTP/1.1 200 OK\r\r\nX-A: 1\r\r\nContent-Length: 2\r\r\n\r\nok`, "1"],
  [`HTTP/1.1  200  OK\r\n${SIZED}`],
  [`HTTP/1.1 200\tOK\r\n${SIZED}`],
  [`HTTP/1.1 200OK\r\n${SIZED}`],
  [`HTTP/1.1 200.1 OK\r\n${SIZED}`],
  [`HTTP/2.0 200 OK\r\n${SIZED}`],
  [`HTTP/0.9 200 OK\r\n${SIZED}`],
  [`HTTP/1.1 200 O\x01K\r\n${SIZED}`],
  [`HTTP/1.1 200 ${"x".repeat(6000)}\r\n${SIZED}`],
  [OK + OK + SIZED],
  [`${OK}X-A: 1\r\n 2\r\n \r\n\tContent-Length\r\n${SIZED}`, "1 2 Content-Length"],
  [`${OK}X-A \t: 1\r\n${SIZED}`, "1"],
  [`${OK}X-A: 1\r\nX B: 2\r\n 3\r\nX(\xe9): 4\r\n: 5\r\nword\r\n${SIZED}`, "1"],
  [`${OK}X-A: 1\x002\x7f3\rX-B: 4\r\n${SIZED}`, "1 2 3 X-B: 4"],
  [OK + "X-B: 1\r\n".repeat(1000) + SIZED],
  [`${OK}X-A: ${"x".repeat(100_000)}\r\n${SIZED}`, "x".repeat(100_000)],
  [`${OK}Content-Length: ${"0".repeat(20)}2\r\n\r\nok`],
  [`${OK}Content-Length:\r\n\r\nok`],
  [`${OK}Transfer-Encoding: identity\r\n${SIZED}`],
  [`${OK}Transfer-Encoding: chunked\r\n${CHUNKED}${CHUNKS}`],
  [`${OK}${CHUNKED}2\nok\n0\n\n`],
  [`${OK}${CHUNKED}2 \r\nok\r\n0;a b\r\nbad trailer\r\n\r\n`],
];

/** Each could be read as ending in two places, or with other content. */
const IN_DOUBT = [
  `${OK}Content-Length: 1\r\n${SIZED}`,
  `${OK}Content-Length: +2\r\n\r\nok`,
  `${OK}Content-Length : 2\r\n\r\nok`,
  `${OK}Content-Length:\r\n 2\r\n\r\nok`,
  `${OK}Content-Length: 2\x001\r\n\r\nok`,
  `${OK}X-A: 1\r\n Content-Length: 1\r\n\r\nok`,
  `${OK}X-A: 1\rTransfer-Encoding: chunked\r\n${SIZED}`,
  `${OK}Transfer-Encoding\t: chunked\r\n${SIZED}`,
  `${OK}Transfer-Encoding: gzip, chunked\r\n\r\n${CHUNKS}`,
  `HTTP/1.0 200 OK\r\n${CHUNKED}${CHUNKS}`,
  `${OK}\r\r\n${SIZED}`,
  `${OK}the body begins\r\n${SIZED}`,
  `HTTP/1.1 2000 OK\r\n${SIZED}`,
  `${OK}X-A: ${"x".repeat(300_000)}\r\n${SIZED}`,
];

Deno.test("the heads that pass through the proxy", async (t) => {
  let answer = "", ends = true, asked = "", last: Socket;
  await using app = await rawUpstream((_, socket, text) => {
    [last, asked] = [socket, text];
    socket[ends ? "end" : "write"](answer, "latin1");
  });
  const { url } = app;
  await using site = await startSite({
    files: {
      ...proxies({
        app: { url },
        soap: {
          url,
          request: { headers: { SOAPAction: "go", "X-API-key": "ours" } },
          response: { headers: { "X-SetBy": "us" } },
        },
        fixed: { url, response: { proxied: false } },
        "routed/app": { url },
      }),
      "http/routed/router.mod.ts": "export default { fetch: (_, { next }) => next() };",
      "config.json": JSON.stringify({
        default: { dir: "." },
        "routed.test": { dir: "routed", router: "router.mod.ts" },
      }),
    },
  });
  const ask = async (text: string) => {
    using raw = await Raw.connect(site.port);
    return await raw.ask(text);
  };
  const routed = (text: string) => text.replace("a.test", "routed.test");

  await t.step("a flawed response is mended", async () => {
    for (const [response, value] of FLAWED) {
      answer = response;
      const { status, headers, body } = await ask(get("/app"));
      assert.deepEqual([status, headers["x-a"], body], [200, value, "ok"], response.slice(0, 80));
    }
  });

  await t.step("without a body, the framing fields do not matter", async () => {
    answer = "HTTP/1.1 304 Same\r\nContent-Length: x\r\n\r\n";
    assert.equal((await ask(get("/app"))).status, 304);
    answer = `${OK}Content-Length: 1\r\n${CHUNKED}`;
    const { status, headers } = await site.request("/app", { method: "HEAD" });
    assert.deepEqual([status, headers["content-length"]], [200, undefined]);
  });

  await t.step("framing in doubt is refused", async () => {
    for (answer of IN_DOUBT) {
      assert.equal((await ask(get("/app"))).status, 502, answer.slice(0, 80));
    }
    answer = `${OK}${CHUNKED}3\r\nok\r\n0\r\n\r\n`;
    await assert.rejects(site.request("/app"));
  });

  await t.step("a request with such flaws is still refused", async () => {
    for (const flaw of ["a: 1\n", "a: 1\r\n 2\r\n", "a : 1\r\n", "a: \x01\r\n", "word\r\n"]) {
      assert.equal((await ask(`GET /app HTTP/1.1\r\nhost: a\r\n${flaw}\r\n`)).status, 400, flaw);
    }
  });

  await t.step("names keep their case, both ways", async () => {
    answer = `${OK}X-UPstream: 1\r\nx-setby: them\r\n${SIZED}`;
    const sent = async (path: string, host: string) => {
      using raw = await Raw.connect(site.port);
      await raw.send(
        `POST ${path} HTTP/1.1\r\nHost: ${host}\r\nx-api-KEY: theirs\r\nX-myID: 1\r\n` +
          "Content-length: 0\r\nConnection: close\r\n\r\n",
      );
      return await raw.rest();
    };
    const assertLines = (text: string, ...lines: string[]) =>
      lines.forEach((line) => assert(text.includes(`\r\n${line}\r\n`), `${line} in ${text}`));
    assertLines(await sent("/soap", "a.test"), "X-UPstream: 1", "X-SetBy: us");
    assertLines(asked, "SOAPAction: go", "X-API-key: ours", "X-myID: 1", "Content-length: 0");
    assertLines(await sent("/app", "routed.test"), "X-UPstream: 1");
    assertLines(asked, "x-api-KEY: theirs", "X-Forwarded-Proto: http");

    using client = await RawHttp2.connect(site.port);
    assert.equal((await client.ask(1, { ":path": "/soap" })).headers["x-upstream"], "1");
    assertLines(asked, "SOAPAction: go", `Host: 127.0.0.1:${app.port}`);
  });

  const hints = "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 102 Processing\r\n\r\n" +
    `HTTP/1.1 103 Early Hints\r\nLink: </a.css>; rel=preload, <${url}/b.js>; rel=preload\r\n` +
    "Connection: x-hop\r\nX-Hop: 1\r\nProxy-Authenticate: Basic\r\n\r\n";
  const link = "</a.css>; rel=preload, </app/b.js>; rel=preload";

  await t.step("interim responses arrive before the upstream has its final one", async () => {
    [answer, ends] = [hints, false];
    for (const text of [get("/app"), routed(get("/app"))]) {
      using raw = await Raw.connect(site.port);
      assert.equal((await raw.ask(text)).status, 102);
      assert.deepEqual(await raw.head(), {
        status: 103,
        message: "Early Hints",
        headers: { link },
      });
      last.end(OK + SIZED);
      const { body, headers } = await raw.response();
      assert.deepEqual([body, headers.link], ["ok", undefined]);
    }
  });

  await t.step(
    "interim responses reach HTTP/2, but not HTTP/1.0 or past proxied: false",
    async () => {
      [answer, ends] = [hints + OK + SIZED, true];
      using client = await RawHttp2.connect(site.port);
      await client.send(request(1, { ":path": "/app" }));
      assert.deepEqual((await client.expect(HEADERS, 1)).headers, { ":status": "102" });
      assert.deepEqual((await client.expect(HEADERS, 1)).headers, { ":status": "103", link });
      assert.equal((await client.response(1)).body, "ok");
      assert.equal((await ask("GET /app HTTP/1.0\r\n\r\n")).status, 200);
      assert.equal((await ask(get("/fixed"))).status, 200);
    },
  );

  await t.step("a connection whose framing was mended is not used again", async () => {
    [answer, ends] = [`${OK}Transfer-Encoding: identity\r\n${SIZED}`, false];
    assert.equal((await ask(get("/app"))).body, "ok");
    await until(() => !app.open.has(last));
  });
});
