import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import type { Socket } from "node:net";
import { selfSigned } from "../../../../hosting/tls/self-signed.ts";
import { certificate } from "../../../support/certificate.ts";
import { Raw } from "../../../support/raw.ts";
import { startSite } from "../../../support/site.ts";
import { sleep, until } from "../../../support/wait.ts";
import { echo, get, proxies, rawUpstream, seen, upstream } from "./support.ts";

const OK = "HTTP/1.1 200 OK\r\n";
const ENDED: Record<string, string> = {
  "/nothing": "",
  "/garbage": "SSH-2.0-x\r\n",
  "/half-head": `${OK}a: b`,
  "/ambiguous": `${OK}content-length: 1\r\ntransfer-encoding: chunked\r\n\r\n0\r\n\r\n`,
  "/switch": "HTTP/1.1 101 Switching Protocols\r\n\r\n",
  "/hints": `HTTP/1.1 103 Early Hints\r\n\r\n${OK}content-length: 2\r\n\r\nokmore`,
  "/old": "HTTP/1.0 200 OK\r\n\r\nok",
};
const BEGUN: Record<string, string> = {
  "/silent": "",
  "/length": `${OK}content-length: 9\r\n\r\npart`,
  "/chunks": `${OK}transfer-encoding: chunked\r\n\r\n4\r\npart\r\n`,
  "/close": `${OK}\r\npart`,
  "/events": `${OK}content-type: text/event-stream\r\n\r\n`,
};

Deno.test("an upstream that fails", async (t) => {
  let last: Socket;
  await using app = await rawUpstream((path, socket) => {
    last = socket;
    if (path in ENDED) socket.end(ENDED[path]);
    else socket.write(BEGUN[path]);
  });
  await using site = await startSite({
    args: ["--handlerTimeout=1s", "--stallTimeout=1s"],
    files: { ...proxies({ app: { url: app.url } }), "http/errors/502.txt": "our 502" },
  });

  await t.step("what is no response gives the site's 502 page", async () => {
    for (const path of ["/nothing", "/garbage", "/half-head", "/ambiguous", "/switch"]) {
      const { status, text } = await site.request(`/app${path}`);
      assert.deepEqual([status, text], [502, "our 502"], path);
    }
    await site.logged(/app\.proxy\.json.*127\.0\.0\.1:\d+ sent a bad response/);
    for (const path of ["/hints", "/old"]) {
      assert.equal((await site.request(`/app${path}`)).text, "ok", path);
    }
  });

  await t.step("a body cut short is visibly cut short", async () => {
    for (const path of ["/length", "/chunks", "/close"]) {
      const response = await fetch(`${site.url}/app${path}`);
      if (path === "/close") last.resetAndDestroy();
      else last.end();
      await assert.rejects(response.text(), path);
    }
  });

  await t.step("an upstream that dies in an event stream ends the client's", async () => {
    const response = await fetch(`${site.url}/app/events`);
    last.resetAndDestroy();
    await assert.rejects(response.text());
  });

  await t.step("silence gives 504 or a cut, except in an event stream", async () => {
    using raw = await Raw.connect(site.port);
    await raw.send(get("/app/events"));
    await raw.head();
    const events = last;
    const cut = assert.rejects(site.request("/app/chunks"));
    assert.equal((await site.request("/app/silent")).status, 504);
    await cut;
    await site.logged(/sent nothing for stallTimeout/);
    await sleep(100);
    events.end("late");
    assert.deepEqual([await raw.line(), await raw.line()], ["4", "late"]);
    await until(() => app.open.size === 0);
  });

  await t.step("a proxy that leads to itself gives 508", async () => {
    site.write(proxies({ loop: { url: `${site.url}/loop`, request: { proxied: false } } }));
    await until(async () => (await site.request("/loop")).status === 508);
  });

  await t.step("one that has stopped gives 502", async () => {
    await app[Symbol.asyncDispose]();
    assert.equal((await site.request("/app")).text, "our 502");
    await site.logged(/cannot be reached: .*ECONNREFUSED/);
  });
});

Deno.test("an HTTPS upstream needs a trusted certificate", async () => {
  await using app = await upstream(echo, certificate);
  const { url } = app, other = await selfSigned(new Date(0), new Date(Date.now() + 86_400_000));
  await using site = await startSite({
    files: {
      ...proxies({
        app: { url, ca: "ca.pem" },
        named: { url: `https://localhost:${app.port}`, ca: "ca.pem" },
        wary: { url },
        other: { url, ca: "other.pem" },
      }),
      "ca.pem": certificate.cert,
      "other.pem": other.cert,
    },
  });
  const body = "0123456789".repeat(500_000);
  for (const path of ["/app", "/named"]) {
    const answer = await site.request(path, { method: "POST", body });
    assert.equal(answer.status, 200, site.output());
    assert(seen(answer).body === body);
  }
  // The connections that the other files have left open are not theirs to use.
  for (const path of ["/wary", "/other"]) {
    assert.equal((await site.request(path)).status, 502, path);
  }
  await site.logged(/cannot be reached: .*certificate/i);
});

Deno.test("files as people save them", async (t) => {
  await using app = await upstream(echo);
  const good = `\ufeff{\r\n  // ours\r\n  "url": "${app.url}",\r\n}\r\n`;
  const withUrl = (rest: string) => `{"url": "${app.url}",\n${rest}}`;
  const faults: [string, RegExp][] = [
    ["{\n\n", /:3: a closing } is missing/],
    ["{}", /:1: the field "url" is missing/],
    ['{\n"url": "localhost:3000"}', /:2: "url" must be a URL that starts with http/],
    ['{\n"url": []}', /:2: "url" is an empty list/],
    ['{\n"url": "http://me:secret@127.0.0.1"}', /:2: "url" cannot hold a password/],
    [withUrl('"ca": "none.pem"'), /:2: cannot use "none.pem" as "ca": No such file/],
    [withUrl('"ca": "http/marked.proxy.json"'), /:2: cannot use .* no PEM certificate/],
    [`{\n"url": "unix:/${"a".repeat(200)}"}`, /:2: the socket's full path is longer/],
    [withUrl('"request": {"headers": {"a": "1\\r\\nb: 2"}}'), /:2: "a" must be a header value/],
    [withUrl('"request": {"proxied": false, "method": "A B"}'), /:2: "method" must be one word/],
    [withUrl('"response": {"proxied": false, "status": 99}'), /:2: "status" must be a whole/],
    [withUrl('"response": {"replace": {"(": ""}}'), /:2: "\(" is not a regular expression/],
  ];
  await using site = await startSite({
    files: {
      "http/marked.proxy.json": good,
      "http/wide.proxy.json": Buffer.from(good, "utf16le"),
      "http/odd.proxy.json": withUrl(
        '"respons": {},\n"request": {"method": "PUT",\n"headers": {"Content-Length": 5}}',
      ),
      ...Object.fromEntries(faults.map(([text], i) => [`http/bad${i}.proxy.json`, text])),
    },
  });

  await t.step("a byte-order mark, CRLF and UTF-16 are read", async () => {
    for (const stem of ["marked", "wide"]) {
      assert.equal(seen(await site.request(`/${stem}/a`)).url, "/a");
    }
  });

  await t.step("a fault names the file and line, in the log only", async () => {
    for (const [i, [, cause]] of faults.entries()) {
      const { status, text } = await site.request(`/bad${i}`);
      assert.equal(status, 500);
      assert.doesNotMatch(text, /proxy\.json/);
      await site.logged(new RegExp(`bad${i}\\.proxy\\.json${cause.source}`));
    }
    assert.doesNotMatch(site.output(), /secret/);
  });

  await t.step("what is ignored gets a warning", async () => {
    assert.equal(seen(await site.request("/odd")).method, "GET");
    await site.logged(/odd\.proxy\.json:2: unknown field "respons"; did you mean "response"/);
    await site.logged(/odd\.proxy\.json:3: "method" has no effect/);
    await site.logged(/odd\.proxy\.json:4: the header "Content-Length" is ignored/);
  });
});
