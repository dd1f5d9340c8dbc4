import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as h2 from "../../support/raw-http2.ts";
import { Raw } from "../../support/raw.ts";
import { startSite } from "../../support/site.ts";
import { until } from "../../support/wait.ts";
import { KiB, MiB, start, whole } from "../support.ts";
import { TRANSPORTS } from "../transports.ts";

/** Half of it is for large bodies, so two of `LARGE` fit at once. */
const BUDGET = 12 * MiB, LARGE = 3 * MiB;
const [HTTP1, , HTTP2] = TRANSPORTS;

const socketStyle = (code: string) => `export default async function (socket) { ${code} }`;
const webStyle = (code: string) => `export async function POST(request) { ${code} }`;
const READERS = {
  text: socketStyle("socket.close(String((await socket.text()).length))"),
  bytes: socketStyle("socket.close(String((await socket.bytes()).length))"),
  json: socketStyle("socket.close(String(String(await socket.json()).length + 2))"),
  form: socketStyle("socket.close(String([...(await socket.formData()).keys()][0].length))"),
  data: socketStyle("socket.close(String(socket.client.data.length))"),
  web: webStyle("return new Response(String((await request.text()).length))"),
  clone: webStyle("return new Response(String((await request.clone().blob()).size))"),
  framework: webStyle(`return request.clone().text().then(
    (text) => new Response(String(text.length)), () => new Response("", { status: 500 }))`),
};

const FILES = {
  ...Object.fromEntries(
    Object.entries(READERS).map(([name, code]) => [`http/a/${name}.mod.ts`, code]),
  ),
  "config.json": JSON.stringify({
    default: { dir: "a" },
    "large.test": { dir: "a", maxBody: 4 * BUDGET },
    "routed.test": { dir: "a", router: "router.mod.ts" },
  }),
  "http/a/router.mod.ts": "export default { fetch: (request, { next }) => next(request.clone()) }",
  "http/a/hold.mod.ts": `const held = [];
    export async function POST(request) {
      await request.bytes();
      return new Promise((resolve) => held.push(resolve));
    }
    export const GET = () => new Response(String(held.length));
    export function DELETE() {
      for (const resolve of held.splice(0)) resolve(new Response("freed"));
      return new Response();
    }`,
  "http/a/ws.mod.ts": socketStyle(`const ws = await socket.websocket();
    ws.on("message", (message) => ws.sendText(String(message.length)));`),
};

const bodyOf = (size: number) => Buffer.from(`"${"a".repeat(size - 2)}"`);
const head = (path: string, length: number) =>
  `POST ${path} HTTP/1.1\r\nHost: a\r\nContent-Length: ${length}\r\n\r\n`;

interface Post {
  size?: number;
  host?: string;
  chunked?: boolean;
  transport?: typeof HTTP1;
}

async function post(port: number, path: string, options: Post = {}) {
  const { size = LARGE, host = "a", chunked, transport = HTTP1 } = options;
  const headers = {
    [transport === HTTP2 ? ":authority" : "host"]: host,
    "content-type": "application/x-www-form-urlencoded",
    ...!chunked && { "content-length": String(size) },
  };
  const call = transport.call(port, { method: "POST", path, headers });
  call.write(bodyOf(size));
  call.end();
  return await whole(call.response).finally(() => call.abort());
}

/** Sends one message over a new WebSocket, and gives the answer or the code that it closes with. */
function sendMessage(port: number, size: number) {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/ws`);
  return new Promise<string | number>((resolve) => {
    let answer: string | undefined;
    socket.onopen = () => socket.send(new Uint8Array(size));
    socket.onmessage = ({ data }) => (answer = data, socket.close());
    socket.onclose = ({ code }) => resolve(answer ?? code);
  });
}

Deno.test("bodies that are held whole share bodyBudget", async ({ step }) => {
  const text = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    () => new Response("a".repeat(LARGE)),
  );
  await using _ = text;
  const proxy = { url: `http://127.0.0.1:${text.addr.port}`, response: { replace: { "^a": "b" } } };
  await using site = await startSite({
    files: { ...FILES, "http/a/replace.proxy.json": JSON.stringify(proxy) },
    args: ["--http=127.0.0.1:0", "--dyn=127.0.0.1:0", "--stallTimeout=4s", "--maxBody=4MiB"],
    // Not a flag, so that a server without the setting starts, and shows what it does.
    env: { DYNSERVE_BODY_BUDGET: String(BUDGET) },
    permissions: ["--allow-read", "--allow-write", "--allow-net", "--allow-env"],
  });
  const { port } = site;
  const otherPort = Number((await site.logged(/https:\/\/127\.0\.0\.1:(\d+)/))[1]);
  const free = () => site.request("/hold", { method: "DELETE" });
  async function fill() {
    const holders = [post(port, "/hold"), post(port, "/hold")];
    await until(async () => (await site.request("/hold")).text === "2");
    return () => Promise.all([free(), ...holders]);
  }
  const everyWay = (size: number) =>
    [
      ...Object.keys(READERS).map((name) => [name, post(port, `/${name}`, { size })] as const),
      ["another port", post(otherPort, "/text", { size })],
      ["chunked", post(port, "/text", { size, chunked: true })],
      ["HTTP/2", post(port, "/web", { size, transport: HTTP2 })],
      ["HTTP/2 without a length", post(port, "/data", { size, transport: HTTP2, chunked: true })],
      ["a router's clone", post(port, "/web", { size, host: "routed.test" })],
    ] as const;

  await step("more than fit take turns, and all are served", async () => {
    for (const [name, answer] of everyWay(MiB)) assert.equal((await answer).text, `${MiB}`, name);
    assert.equal(await sendMessage(port, LARGE), `${LARGE}`);
  });

  await step("when it stays full, large ones get 503, and small ones are served", async () => {
    const empty = await fill();
    try {
      const refused = everyWay(MiB), message = sendMessage(port, MiB);
      const replaced = site.request("/replace/");
      for (const size of [100, 200 * KiB]) {
        assert.equal((await post(port, "/text", { size })).text, `${size}`);
      }
      const answers = await Promise.all(refused.map(([, answer]) => answer));
      assert.deepEqual(
        answers.map(({ status, headers }, i) => [refused[i][0], status, headers["retry-after"]]),
        refused.map(([name]) => [name, 503, "5"]),
      );
      assert.deepEqual([(await replaced).status, await message], [503, 1013]);
      await site.logged(/The body waited 2000 ms for room in bodyBudget/);
    } finally {
      await empty();
    }
  });

  await step("a body larger than the budget is served where maxBody allows it", async () => {
    const size = BUDGET + MiB;
    for (const chunked of [false, true]) {
      const { text } = await post(port, "/bytes", { size, chunked, host: "large.test" });
      assert.equal(text, `${size}`);
    }
  });

  await step("senders that only declare a length take no room", async () => {
    using stack = new DisposableStack();
    const idle = await Promise.all([1, 2, 3, 4].map(() => Raw.connect(port)));
    for (const raw of idle) await stack.use(raw).send(head("/text", LARGE) + "a");
    assert.equal((await post(port, "/text")).status, 200);
    for (const raw of idle) assert.equal((await raw.ask("a".repeat(LARGE - 1))).status, 200);
  });

  await step("a slow sender loses its room to one that waits", async () => {
    using slow = await Raw.connect(port);
    await slow.send(head("/text", 4 * MiB) + "a".repeat(MiB));
    const drip = setInterval(() => slow.send("a"), 50);
    try {
      let lost = false;
      const answer = slow.response().finally(() => lost = true);
      answer.catch(() => {});
      await until(async () => (assert.equal((await post(port, "/text")).status, 200), lost));
      assert.equal((await answer).status, 503);
      await site.logged(/came too slowly while others waited for bodyBudget/);
    } finally {
      clearInterval(drip);
    }
  });
});

Deno.test("a response cannot keep its body's room for long", async ({ step }) => {
  await using server = await start(async (socket) => {
    const bytes = await socket.bytes(), { path } = socket.client;
    if (path === "/endless") await socket.writeText("begun");
    else socket.close(path === "/echo" ? bytes : "read");
  }, { limits: { bodyBudget: MiB, stallTimeout: 1000 } });
  async function evicted() {
    await until(async () => (await post(server.port, "/", { size: MiB })).status === 200);
    assert.match(String(server.errors.splice(0)), /kept its request's body while others waited/);
  }

  await step("one that is read gives it back, though its connection stays", async () => {
    using raw = await Raw.connect(server.port);
    assert.equal((await raw.ask(head("/echo", MiB) + "a".repeat(MiB))).body.length, MiB);
    assert.equal((await post(server.port, "/", { size: MiB })).status, 200);
    assert.deepEqual(server.errors, []);
  });

  await step("one that is not read is cut, over HTTP/1.1", async () => {
    using raw = await Raw.connect(server.port);
    raw.send(head("/echo", 24 * MiB) + "a".repeat(24 * MiB));
    await raw.head();
    await evicted();
    assert((await raw.rest()).length < 24 * MiB);
  });

  await step("one that is not read is cut, over HTTP/2", async () => {
    const settings = { [h2.INITIAL_WINDOW_SIZE]: 0 };
    using client = await h2.RawHttp2.connect(server.port, { settings });
    client.send(
      h2.request(1, { ":method": "POST", ":path": "/echo" }, false),
      h2.data(1, "a".repeat(65_535)),
    );
    await client.expect(h2.WINDOW_UPDATE, 1);
    client.send(h2.data(1, "a".repeat(MiB / 2), true));
    await client.expect(h2.HEADERS, 1);
    await evicted();
    assert.equal((await client.expect(h2.RST_STREAM, 1)).code, "CANCEL");
  });

  await step("one that never ends is cut", async () => {
    using raw = await Raw.connect(server.port);
    raw.send(head("/endless", MiB) + "a".repeat(MiB));
    await raw.head();
    await evicted();
    assert.equal(await raw.rest(), "5\r\nbegun\r\n");
  });
});
