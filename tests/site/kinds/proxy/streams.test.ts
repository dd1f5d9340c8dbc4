import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Writable } from "node:stream";
import { Raw } from "../../../support/raw.ts";
import { startSite } from "../../../support/site.ts";
import { sleep, until } from "../../../support/wait.ts";
import { get, proxies, rawUpstream, upstream } from "./support.ts";

const BLOCK = Buffer.alloc(1024 * 1024, "0123456789");
/** Well beyond what the system's buffers on two connections hold. */
const BLOCKS = 128;

/** Writes as fast as it is let, and resolves with the count of blocks at which that stopped. */
async function flood(stream: Writable) {
  let count = 0;
  const next = () => void (count < BLOCKS && (count++, stream.write(BLOCK, next)));
  next();
  for (let before = 0; before !== count; await sleep(250)) before = count;
  return count;
}

Deno.test("bodies stream both ways", async (t) => {
  const calls: [IncomingMessage, ServerResponse][] = [];
  await using app = await upstream((request, response) => {
    calls.push([request.on("error", () => {}), response]);
  });
  await using site = await startSite({ files: proxies({ app: { url: app.url } }) });
  const post = (framing: string) => `POST /app HTTP/1.1\r\nhost: a.test\r\n${framing}\r\n\r\n`;

  async function call(text: string) {
    const raw = await Raw.connect(site.port);
    await raw.send(text);
    const [request, response] = await until(() => calls.shift());
    return { raw, request, response, [Symbol.dispose]: () => raw[Symbol.dispose]() };
  }

  await t.step("the head passes before any body, and each piece as it is sent", async () => {
    using one = await call(post("transfer-encoding: chunked\r\nexpect: 100-continue"));
    const { raw, request, response } = one;
    assert.equal((await raw.head()).status, 100);
    response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders();
    assert.equal((await raw.head()).status, 200);
    request.on("data", (bytes) => response.write(bytes));
    request.on("end", () => (response.addTrailers({ "x-sum": "3" }), response.end()));
    for (const piece of ["one", "two"]) {
      await raw.send(`3\r\n${piece}\r\n`);
      assert.deepEqual([await raw.line(), await raw.line()], ["3", piece]);
    }
    await raw.send("0\r\n\r\n");
    assert.deepEqual([await raw.line(), await raw.line()], ["0", "x-sum: 3"]);
  });

  await t.step("a body that comes in two writes arrives whole", async () => {
    using one = await call(post("content-length: 100") + "a".repeat(50));
    let body = "";
    one.request.on("data", (bytes) => body += bytes).on("end", () => one.response.end(body));
    await until(() => body.length === 50);
    await sleep(200);
    assert.equal((await one.raw.ask("b".repeat(50))).body, "a".repeat(50) + "b".repeat(50));
  });

  await t.step("an event stream is neither held nor compressed", async () => {
    using one = await call("GET /app HTTP/1.1\r\nhost: a.test\r\naccept-encoding: gzip\r\n\r\n");
    one.response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders();
    assert.equal((await one.raw.head()).headers["content-encoding"], undefined);
    await sleep(3000);
    for (const event of ["data: 1\n\n", "data: 2\n\n"]) {
      one.response.write(event);
      assert.deepEqual([await one.raw.line(), await one.raw.line()], ["9", event]);
    }
  });

  await t.step("a slow client holds the upstream back", async () => {
    using one = await call(get("/app"));
    one.response.writeHead(200, { "content-length": BLOCKS * BLOCK.length });
    const sent = await flood(one.response);
    assert(sent < BLOCKS / 2, `${sent} blocks left`);
    await one.raw.head();
    const expected = BLOCK.toString();
    for (let i = 0; i < sent + 2; i++) assert(await one.raw.take(BLOCK.length) === expected);
  });

  await t.step("a slow upstream holds the client back", async () => {
    using one = await call(post(`content-length: ${BLOCKS * BLOCK.length}`));
    const sent = await flood(one.raw.socket);
    assert(sent < BLOCKS / 2, `${sent} blocks left`);
    let size = 0;
    await once(one.request.on("data", (bytes) => size += bytes.length), "end");
    assert.equal(size, BLOCKS * BLOCK.length);
  });

  await t.step("what has been passed on does not stay in memory", async () => {
    site.write({
      "http/rss.mod.ts": "export default (s) => s.close(`${Deno.memoryUsage().rss}`);",
    });
    const rss = async () => Number((await site.request("/rss")).text);
    const before = await until(rss);
    using one = await call(post(`content-length: ${2 * BLOCKS * BLOCK.length}`));
    one.request.resume();
    let peak = 0;
    for (let i = 1; i <= 2 * BLOCKS; i++) {
      await one.raw.send(BLOCK);
      if (i % 32 === 0) peak = Math.max(peak, await rss());
    }
    assert(peak < 200e6, `from ${before} to ${peak} bytes`);
    one.response.end();
    await one.raw.response();
  });

  await t.step("an answer that comes before the end of the upload is passed on", async () => {
    using one = await call(post("content-length: 10000000") + "start");
    one.response.writeHead(413).end("too much");
    assert.equal((await one.raw.response()).body, "too much");
  });

  await t.step("a client that leaves closes the upstream's connection", async () => {
    for (const stage of ["waiting", "uploading", "reading"]) {
      const one = await call(stage === "uploading" ? post("content-length: 9") : get("/app"));
      if (stage === "reading") {
        one.response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders();
        await one.raw.head();
      }
      const { socket } = one.request;
      assert(app.open.has(socket));
      one.raw.socket.destroy();
      await until(() => !app.open.has(socket), `the close while ${stage}`);
    }
    assert.doesNotMatch(site.output(), /Abort|Uncaught|The upstream/);
  });
});

Deno.test("a refusal reaches the client though the upstream closes on the upload", async () => {
  await using app = await rawUpstream((_, socket) => {
    const refusal = "HTTP/1.1 413 No\r\ncontent-length: 8\r\n\r\ntoo much";
    socket.write(refusal, () => socket.destroy());
  });
  await using site = await startSite({ files: proxies({ app: { url: app.url } }) });
  for (let i = 0; i < 30; i++) {
    using raw = await Raw.connect(site.port);
    raw.send(`POST /app HTTP/1.1\r\nhost: a.test\r\ncontent-length: ${8 * BLOCK.length}\r\n\r\n`);
    for (let block = 0; block < 8; block++) raw.send(BLOCK);
    assert.equal((await raw.response()).body, "too much", site.output());
  }
});
