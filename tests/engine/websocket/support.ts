import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import http2 from "node:http2";
import type { Duplex } from "node:stream";
import type { Handler, ServeOptions, WebSocketConnection } from "../../../engine/mod.ts";
import { setReading } from "../../../engine/transport/reading.ts";
import { start, TRUST } from "../support.ts";
import { Raw } from "../../support/raw.ts";
import { until } from "../../support/wait.ts";

export const MORE = 0, TEXT = 1, BINARY = 2, CLOSE = 8, PING = 9, PONG = 10;
export const FIN = 0x80, RSV1 = 0x40;
export const hex = (text: string) => Buffer.from(text.replaceAll(" ", ""), "hex");

/** A frame with any first byte. It shares no code with the server's codec. */
export function fragment(first: number, content: string | Uint8Array = "", masked = true) {
  const payload = Buffer.from(content), size = payload.length, key = hex(masked ? "37fa213d" : "");
  const digits = size < 126 ? 0 : size < 65536 ? 4 : 16;
  const second = (masked ? 0x80 : 0) | (digits === 0 ? size : digits === 4 ? 126 : 127);
  if (masked) { for (let i = 0; i < size; i++) payload[i] ^= key[i % 4]; }
  const long = hex(digits ? size.toString(16).padStart(digits, "0") : "");
  return Buffer.concat([Uint8Array.of(first, second), long, key, payload]);
}

export const frame = (kind: number, content?: string | Uint8Array) => fragment(FIN | kind, content);

export const closing = (code: number, reason: string | Uint8Array = "") =>
  frame(CLOSE, Buffer.concat([Uint8Array.of(code >> 8, code), Buffer.from(reason)]));

export const echo: Handler = async (socket) => {
  const ws = (await socket.websocket())!;
  ws.on("message", (message) => ws.send(message));
};

export const accept = (run: (ws: WebSocketConnection) => unknown): Handler => async (socket) =>
  run((await socket.websocket())!);

interface Carrier {
  status: number;
  headers: Record<string, unknown>;
  stream: Duplex;
  take(count: number): Promise<Buffer>;
  rest(): Promise<Buffer>;
  dispose(): void;
}

type Fields = Record<string, string | undefined>;
const defined = (fields: Fields) => Object.entries(fields).filter(([, value]) => value);

async function overHttp1(port: number, secure: boolean, fields: Fields, early: Uint8Array) {
  const raw = await Raw.connect(port, { tls: secure ? TRUST : undefined });
  const { line = "GET / HTTP/1.1", ...given } = fields;
  const lines = defined({
    host: "a",
    connection: "keep-alive, Upgrade",
    upgrade: "websocket",
    "sec-websocket-key": "dGhlIHNhbXBsZSBub25jZQ==",
    ...given,
  }).map(([name, value]) => `${name}: ${value}\r\n`);
  raw.send(Buffer.concat([Buffer.from(`${line}\r\n${lines.join("")}\r\n`), early]));
  return {
    ...await raw.head(),
    stream: raw.socket,
    take: async (count: number) => Buffer.from(await raw.take(count), "latin1"),
    rest: async () => Buffer.from(await raw.rest(), "latin1"),
    dispose: () => raw[Symbol.dispose](),
  };
}

async function overHttp2(port: number, secure: boolean, fields: Fields, early: Uint8Array) {
  const session = http2.connect(`http${secure ? "s" : ""}://127.0.0.1:${port}`, TRUST);
  await once(session.on("error", () => {}), "remoteSettings");
  const stream = session.request({
    ":method": "CONNECT",
    ":protocol": "websocket",
    ":path": "/",
    ...Object.fromEntries(defined(fields)),
  }, { endStream: false });
  if (early.length > 0) stream.write(early);
  const [headers] = await once(stream.on("error", () => {}), "response");
  const chunks = stream[Symbol.asyncIterator]();
  let held = Buffer.alloc(0);
  async function fill(count: number) {
    const pieces = [held];
    for (let size = held.length; size < count; size += pieces.at(-1)!.length) {
      const { value } = await chunks.next().catch(() => ({ value: undefined }));
      if (!value) break;
      pieces.push(value);
    }
    const all = pieces.length > 1 ? Buffer.concat(pieces) : held;
    held = all.subarray(count);
    return all.subarray(0, count);
  }
  return {
    status: headers[":status"],
    headers,
    stream,
    async take(count: number) {
      const bytes = await fill(count);
      assert.equal(bytes.length, count, "The stream ended early");
      return bytes;
    },
    rest: () => fill(Infinity),
    dispose: () => session.destroy(),
  };
}

function peerOn(carrier: Carrier) {
  const { take, stream } = carrier;
  async function next() {
    const [first, second] = await take(2);
    assert(second < 0x80 && first & FIN, "The server's frames are final and not masked");
    const size = second < 126
      ? second
      : parseInt((await take(second === 126 ? 2 : 8)).toString("hex"), 16);
    return { kind: first & 0x7f, payload: await take(size) };
  }
  return {
    ...carrier,
    next,
    send: (...frames: Uint8Array[]) =>
      new Promise<void>((resolve) => stream.write(Buffer.concat(frames), () => resolve())),
    async expect(kind: number, content: string | Uint8Array = "") {
      const got = await next();
      assert.equal(got.kind, kind, `Got ${got.payload.subarray(0, 40).toString("hex")}`);
      assert(got.payload.equals(Buffer.from(content)), `Got ${got.payload.subarray(0, 40)}`);
    },
    /** Expects a close frame, and then the end. */
    async closed(code: number) {
      const { kind, payload } = await next();
      assert.deepEqual([kind, payload.length ? payload.readUInt16BE() : 1005], [CLOSE, code]);
      assert.equal((await carrier.rest()).length, 0);
    },
    stopReading: () => "session" in stream || setReading(stream as never, false),
  };
}

export const CARRIERS = [
  { name: "HTTP/1.1", open: overHttp1, secure: false, accepted: 101 },
  { name: "HTTP/1.1 TLS", open: overHttp1, secure: true, accepted: 101 },
  { name: "HTTP/2", open: overHttp2, secure: false, accepted: 200 },
  { name: "HTTP/2 TLS", open: overHttp2, secure: true, accepted: 200 },
];

export async function dial(
  port: number,
  { open, secure } = CARRIERS[0],
  fields: Fields = {},
  early: Uint8Array = hex(""),
) {
  return peerOn(await open(port, secure, { "sec-websocket-version": "13", ...fields }, early));
}

export async function startOn(
  carrier: typeof CARRIERS[0],
  handler: Handler,
  options?: Partial<ServeOptions>,
) {
  const server = await start(handler, options), peers: Carrier[] = [];
  return {
    ...server,
    carrier,
    async connect(fields?: Fields, early?: Uint8Array) {
      const peer = await dial(server.port, carrier, fields, early);
      peers.push(peer);
      return peer;
    },
    /** The server's end of the latest WebSocket. */
    latest: async () => (await (await until(() => server.sockets.at(-1))).websocket())!,
    async [Symbol.asyncDispose]() {
      for (const peer of peers) peer.dispose();
      await server[Symbol.asyncDispose]();
    },
  };
}

type Starter = (handler: Handler, options?: Partial<ServeOptions>) => ReturnType<typeof startOn>;

/** Declares a test for each way that a WebSocket can be carried. */
export function everywhere(name: string, run: (start: Starter) => Promise<void>) {
  for (const carrier of CARRIERS) {
    Deno.test(`${name} [${carrier.name}]`, () => run((...rest) => startOn(carrier, ...rest)));
  }
}
