import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import zlib from "node:zlib";
import { DEFAULT_LIMITS as LIMITS, type Limits } from "../../engine/core/limits.ts";
import { DEFAULT_DATA_LIMITS } from "../../site/data/json.ts";
import { FLOODS } from "../../tests/engine/http2/floods.ts";
import * as ws from "../../tests/engine/websocket/support.ts";
import * as h2 from "../../tests/support/raw-http2.ts";
import { Raw } from "../../tests/support/raw.ts";
import type { Files } from "../../tests/support/site.ts";
import { until } from "../../tests/support/wait.ts";
import { ECHO, LARGE, SMALL, UPLOADS } from "./content.ts";
import type { Server } from "./server.ts";

/** One way to go past a limit. */
export interface Excess {
  name: string;
  /** What `run` must give: the refusal, as the client saw it. */
  answer: string;
  /** The one line that it leaves in the log. */
  logged?: RegExp;
  /** The time limit that must run out first. */
  after?: keyof Limits;
  run(server: Server): Promise<string>;
}

const { maxDataFile, maxNesting } = DEFAULT_DATA_LIMITS, { maxMessage } = LIMITS;

/** More than the system's buffers hold, and than a slow client reads. */
export const HUGE: Buffer = Buffer.concat(Array(6).fill(LARGE));

export const FILES: Files = {
  ...UPLOADS,
  "http/small.bin": SMALL,
  "http/huge.bin": HUGE,
  "http/echo.mod.ts": ECHO,
  "http/held.mod.ts": "export default () => {};",
  "http/flood.mod.ts": `export default async function (socket) {
    const ws = await socket.websocket(), piece = new Uint8Array(65536);
    for (let i = 0; i < 1024 && ws.open; i++) ws.send(piece);
    ws.close();
  }`,
  "http/big.proxy.json": `${" ".repeat(maxDataFile)}{}`,
  "http/long.link": `small.bin${" ".repeat(maxDataFile)}`,
  "http/deep.proxy.json": "[".repeat(maxNesting + 1) + "]".repeat(maxNesting + 1),
};

export const get = (path: string, fields = ""): string =>
  `GET ${path} HTTP/1.1\r\nHost: a\r\n${fields}\r\n`;
export const post = (path: string, framing: string): string =>
  `POST ${path} HTTP/1.1\r\nHost: a\r\n${framing}\r\n\r\n`;

const status = (request: () => string | Uint8Array): Excess["run"] => async ({ port }) => {
  using raw = await Raw.connect(port);
  raw.send(request());
  return String((await raw.response()).status);
};

const closeCode = (path: string, frames: () => Uint8Array[]): Excess["run"] => async ({ port }) => {
  const peer = await ws.dial(port, ws.CARRIERS[0], {
    line: `GET ${path} HTTP/1.1`,
    "sec-websocket-extensions": path === "/echo" ? "permessage-deflate" : undefined,
  });
  try {
    peer.send(...frames());
    for (;;) {
      const { kind, payload } = await peer.next();
      if (kind === ws.CLOSE) return `Close ${payload.readUInt16BE()}`;
      assert.notEqual(path, "/echo", "The message was echoed");
    }
  } finally {
    peer.dispose();
  }
};

const flood = (name: string): Excess["run"] => async ({ port }) => {
  using client = await h2.RawHttp2.connect(port);
  const [opening, round] = FLOODS[name];
  const rounds = Array.from({ length: 2 * LIMITS.frameBudget }, (_, i) => round(3 + 2 * i));
  client.send(opening, ...rounds);
  return String(await client.ending());
};

/** Sends a request, and gives the status of each answer up to the close. */
const untilClosed = (request: string): Excess["run"] => async ({ port }) => {
  using connection = await Deno.connect({ hostname: "127.0.0.1", port });
  await connection.write(Buffer.from(request));
  const text = await new Response(connection.readable).text();
  return [...text.match(/(?<=^HTTP\/1\.1 )\d+/gm) ?? [], "close"].join(", ");
};

const sized = (limit: string, how: string, answer: string, run: Excess["run"]): Excess => ({
  name: `\`${limit}\`${how && `, ${how}`}`,
  answer,
  logged: new RegExp(`${how.includes(".") ? `${how}.*` : ""}${limit}`),
  run,
});

function chunked(size: number): Buffer {
  const head = `${post("/whole", "Transfer-Encoding: chunked")}${size.toString(16)}\r\n`;
  return Buffer.concat([Buffer.from(head), HUGE.subarray(0, size), Buffer.from("\r\n0\r\n\r\n")]);
}

async function tooManyStreams({ port }: Server): Promise<string> {
  using client = await h2.RawHttp2.connect(port);
  const ids = Array.from({ length: LIMITS.maxStreams + 1 }, (_, i) => 1 + 2 * i);
  client.send(...ids.map((id) => h2.request(id, { ":path": "/held" })));
  const { id, code } = await client.next(({ type }) => type === h2.RST_STREAM);
  assert.equal(id, ids.at(-1));
  return String(code);
}

function inflating(): Uint8Array[] {
  const finishFlush = zlib.constants.Z_SYNC_FLUSH;
  const packed = zlib.deflateRawSync(Buffer.alloc(maxMessage + 1), { finishFlush });
  return [ws.frame(ws.RSV1 | ws.BINARY, packed.subarray(0, -4))];
}

const oversized = (): Uint8Array[] => [ws.frame(ws.BINARY, HUGE.subarray(0, maxMessage + 1))];
const fragments = (): Uint8Array[] => [
  ws.fragment(ws.BINARY, "a"),
  Buffer.concat(Array(LIMITS.maxFragments - 1).fill(ws.fragment(ws.MORE, "a"))),
  ws.frame(ws.MORE, "a"),
];
const declared = (path: string, size: number): Excess["run"] =>
  status(() => post(path, `Content-Length: ${size}`));

/** Sizes and counts, each just past its default. */
export const SIZES: Excess[] = [
  sized("maxHead", "", "431", status(() => get("/", `a: ${"a".repeat(LIMITS.maxHead)}\r\n`))),
  sized("maxFields", "", "431", status(() => get("/", "a: a\r\n".repeat(LIMITS.maxFields)))),
  sized("maxTarget", "", "414", status(() => get(`/${"a".repeat(LIMITS.maxTarget)}`))),
  sized("maxBody", "declared", "413", declared("/whole", LIMITS.maxBody + 1)),
  sized("maxBody", "chunked", "413", status(() => chunked(LIMITS.maxBody + 1))),
  sized("maxUpload", "declared", "413", declared("/streamed", LIMITS.maxUpload + 1)),
  sized("maxStreams", "", "REFUSED_STREAM", tooManyStreams),
  ...["resets", "empty DATA frames", "PING frames"].map((name) =>
    sized("frameBudget", name, "ENHANCE_YOUR_CALM", flood(name))
  ),
  sized("maxMessage", "", "Close 1009", closeCode("/echo", oversized)),
  sized("maxMessage", "after inflating", "Close 1009", closeCode("/echo", inflating)),
  sized("maxFragments", "", "Close 1009", closeCode("/echo", fragments)),
  sized("maxQueued", "", "Close 1013", closeCode("/flood", () => [])),
  sized("maxDataFile", "big.proxy.json", "500", status(() => get("/big"))),
  sized("maxDataFile", "long.link", "500", status(() => get("/long"))),
  sized("maxNesting", "deep.proxy.json", "500", status(() => get("/deep"))),
];

const timed = (after: keyof Limits, how: string, rest: Omit<Excess, "name">): Excess => ({
  name: `\`${after}\`, ${how}`,
  after,
  ...rest,
});

const UNREAD = /huge\.bin\?unread/;

export const TIMES: Excess[] = [
  timed("headTimeout", "half a head", {
    answer: "408, close",
    logged: /headTimeout/,
    run: untilClosed("GET / HT"),
  }),
  timed("headTimeout", "no byte", { answer: "close", run: untilClosed("") }),
  timed("headTimeout", "half a handshake", { answer: "close", run: untilClosed("\x16\x03\x01") }),
  timed("stallTimeout", "body", {
    answer: "408, close",
    logged: /whole.*stallTimeout/,
    run: untilClosed(`${post("/whole", "Content-Length: 2")}a`),
  }),
  timed("stallTimeout", "response", {
    answer: "close",
    logged: UNREAD,
    async run(server) {
      using raw = await Raw.connect(server.port);
      await raw.send(get("/huge.bin?unread"));
      // A client that reads nothing cannot see the close.
      const dropped = (): boolean => server.log().some((line) => UNREAD.test(line));
      await until(dropped, "a stalled response to be logged", 2 * LIMITS.stallTimeout);
      return (await raw.rest()).length < HUGE.length ? "close" : "all of it";
    },
  }),
  timed("idleTimeout", "after a request", {
    answer: "200, close",
    run: untilClosed(get("/small.bin")),
  }),
  timed("handlerTimeout", "no answer", {
    answer: "504, close",
    logged: /held.*handlerTimeout/,
    run: untilClosed(get("/held", "Connection: close\r\n")),
  }),
];
