import assert from "node:assert/strict";
import * as h2 from "../../tests/support/raw-http2.ts";
import { Raw, type RawResponse } from "../../tests/support/raw.ts";
import type { Files } from "../../tests/support/site.ts";

/** One way in which input can grow. */
export interface Case {
  name: string;
  /** The usual size. Ten times it is still below the default limits. */
  size: number;
  /** Asks once at that size, and checks every answer. */
  round(port: number, size: number): Promise<void>;
}

const ENTRIES = 500, HOSTS = 100;
const DIGITS = "0123456789".repeat(1000);

const series = <T>(count: number, make: (i: number) => T): T[] =>
  Array.from({ length: count }, (_, i) => make(i));

export const get = (path: string, host = "localhost", fields = ""): string =>
  `GET ${path} HTTP/1.1\r\nHost: ${host}\r\n${fields}\r\n`;

/** A root whose folder entries and hosts are `scale` times the usual. */
export function filesFor(scale: number): Files {
  const hosts = series(HOSTS * scale, (i) => [`h${i}.test`, { dir: `hosts/${i}` }]);
  return {
    "config.json": JSON.stringify({
      default: { dir: "main", autoindex: true },
      "*.any.test": { dir: "main" },
      ...Object.fromEntries(hosts),
    }),
    "http/main/digits.txt": DIGITS,
    "http/main/hello.txt": "hello",
    "http/main/fields.mod.js": `export default (socket) =>
      socket.close(String(Object.keys(socket.client.headers).length));`,
    "http/main/echo.mod.js": "export const POST = async (r) => new Response(await r.text());",
    "http/main/cached/[id].mod.js": `export const GET = (_, { params }) =>
      new Response(params.id, { headers: { "cache-control": "s-maxage=600" } });`,
    "http/main/talk.mod.js": `export default async (socket) => {
      const peer = await socket.websocket();
      peer.on("message", (text) => peer.sendText(String(text.length).padStart(9)));
    };`,
    ...Object.fromEntries(series(HOSTS * scale, (i) => [`http/hosts/${i}/id.txt`, `${i}`])),
    ...Object.fromEntries(series(ENTRIES * scale, (i) => [`http/main/many/f${i}.txt`, `${i}`])),
  };
}

/** Sends `count` requests on one connection, a batch at a time. */
async function ask(
  port: number,
  count: number,
  request: (i: number) => string,
  check: (response: RawResponse, i: number) => void,
): Promise<void> {
  using client = await Raw.connect(port);
  for (let from = 0; from < count; from += 50) {
    const batch = series(Math.min(50, count - from), (i) => from + i);
    client.send(batch.map(request).join(""));
    for (const i of batch) check(await client.response(), i);
  }
}

const says = (text: (i: number) => unknown) => ({ status, body }: RawResponse, i: number): void =>
  assert.deepEqual([status, body], [200, String(text(i))]);
const missing = ({ status }: RawResponse): void => assert.equal(status, 404);
/** A label that no earlier round has used. */
const fresh = (): string => crypto.randomUUID();

export const CASES: Case[] = [{
  name: "Headers, HTTP/1.1",
  size: 25,
  round(port, size) {
    const request = get("/fields", "localhost", series(size, (i) => `x-${i}: v\r\n`).join(""));
    return ask(port, 100, () => request, says(() => size + 1));
  },
}, {
  name: "Headers, HTTP/2",
  size: 25,
  async round(port, size) {
    using client = await h2.RawHttp2.connect(port);
    const headers = {
      ":path": "/fields",
      ...Object.fromEntries(series(size, (i) => [`x-${i}`, "v"])),
    };
    const ids = series(100, (i) => 2 * i + 1);
    client.send(...ids.map((id) => h2.request(id, headers)));
    for (const id of ids) assert.equal((await client.response(id)).body, `${size + 1}`);
  },
}, {
  name: "Chunks",
  size: 5000,
  round(port, size) {
    const request = "POST /echo HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n\r\n" +
      `${"2\r\nab\r\n".repeat(size)}0\r\n\r\n`;
    return ask(port, 1, () => request, says(() => "ab".repeat(size)));
  },
}, {
  name: "WebSocket fragments",
  size: 6000,
  async round(port, size) {
    using client = await Raw.connect(port);
    const upgrade = "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n" +
      `Sec-WebSocket-Key: ${"A".repeat(22)}==\r\n`;
    assert.equal((await client.ask(get("/talk", "localhost", upgrade))).status, 101);
    const piece = "\x88\0\0\0\0fragment";
    client.send(`\x01${piece}${`\0${piece}`.repeat(size - 2)}\x80${piece}`);
    assert.equal(await client.take(11), `\x81\x09${String(size * 8).padStart(9)}`);
  },
}, {
  name: "Ranges, apart",
  size: 6,
  round(port, size) {
    const range = `Range: bytes=${series(size, (i) => `${i * 20}-${i * 20 + 9}`)}\r\n`;
    return ask(port, 20, () => get("/digits.txt", "localhost", range), ({ status, body }) => {
      assert.deepEqual([status, body.split("\r\n0123456789\r\n").length], [206, size + 1]);
    });
  },
}, {
  name: "Ranges, overlapping",
  size: 500,
  round(port, size) {
    const range = `Range: bytes=${series(size, (i) => `${size - 1 - i}-${size + 1 - i}`)}\r\n`;
    return ask(port, 5, () => get("/digits.txt", "localhost", range), ({ status, body }) => {
      assert.deepEqual([status, body], [206, DIGITS.slice(0, size + 2)]);
    });
  },
}, {
  // As many requests as entries, so that a scan of the folder for each would show as quadratic.
  name: "Folder entries, look-ups",
  size: ENTRIES,
  round: (port, size) => ask(port, size, (i) => get(`/many/f${i}`), says((i) => i)),
}, {
  name: "Folder entries, misses",
  size: ENTRIES,
  round: (port, size) => ask(port, size, (i) => get(`/many/f${i}x`), missing),
}, {
  name: "Folder entries, listing",
  size: ENTRIES,
  round: (port, size) =>
    ask(port, 1, () => get("/many/"), ({ body }) => {
      assert.equal(new Set(body.match(/f\d+\.txt/g)).size, size);
    }),
}, {
  name: "Hosts",
  size: HOSTS,
  round: (port, size) => ask(port, size, (i) => get("/id.txt", `h${i}.test`), says((i) => i)),
}, {
  name: "Distinct URLs, missing",
  size: 500,
  round: (port, size) => ask(port, size, () => get(`/${fresh()}/a`), missing),
}, {
  name: "Distinct URLs, cached",
  size: 300,
  round: (port, size) => ask(port, size, (i) => get(`/cached/${i}?${fresh()}`), says((i) => i)),
}, {
  name: "Distinct Host values",
  size: 500,
  round(port, size) {
    const request = (i: number): string =>
      get("/hello.txt", `${fresh()}${i % 2 ? ".any" : ""}.test`);
    return ask(port, size, request, says(() => "hello"));
  },
}];
