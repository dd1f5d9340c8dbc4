import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { HpackDecoder } from "../../engine/http2/codec/hpack/decoder.ts";
import { Raw, type RawOptions } from "./raw.ts";

export const PREFACE = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
export const DATA = 0, HEADERS = 1, PRIORITY = 2, RST_STREAM = 3, SETTINGS = 4;
export const PING = 6, GOAWAY = 7, WINDOW_UPDATE = 8, CONTINUATION = 9;
export const ACK = 1, END_STREAM = 1, END_HEADERS = 4, PADDED = 8;
export const HEADER_TABLE_SIZE = 1, INITIAL_WINDOW_SIZE = 4, MAX_WINDOW = 2 ** 31 - 1;

/** RFC 9113, 7. */
const CODES = `NO_ERROR PROTOCOL_ERROR INTERNAL_ERROR FLOW_CONTROL_ERROR SETTINGS_TIMEOUT
  STREAM_CLOSED FRAME_SIZE_ERROR REFUSED_STREAM CANCEL COMPRESSION_ERROR CONNECT_ERROR
  ENHANCE_YOUR_CALM`.split(/\s+/);

/** A list sends its field several times, and undefined leaves it out. */
export type Headers = Record<string, string | string[] | undefined>;

export interface Frame {
  type: number;
  flags: number;
  id: number;
  payload: string;
  /** Of HEADERS, together with its CONTINUATION frames. */
  headers?: Record<string, string>;
  /** Of RST_STREAM and GOAWAY, by name. */
  code?: string;
}

export const uint = (value: number, size = 4) =>
  Buffer.from(value.toString(16).padStart(size * 2, "0"), "hex").toString("latin1");
export const readUint = (text: string) => Buffer.from(text, "latin1").readUIntBE(0, text.length);

export const frame = (type: number, flags: number, id: number, payload = "") =>
  uint(payload.length, 3) + String.fromCharCode(type, flags) + uint(id) + payload;

/** An HPACK string without Huffman coding. */
export function literal(text: string) {
  if (text.length < 127) return String.fromCharCode(text.length) + text;
  let size = "\x7f", rest = text.length - 127;
  for (; rest >= 128; rest >>= 7) size += String.fromCharCode(128 | (rest & 127));
  return size + String.fromCharCode(rest) + text;
}

/** A header block that uses no table. */
export const block = (headers: Headers) =>
  Object.entries(headers).flatMap(([name, values = []]) =>
    [values].flat().map((value) => `\0${literal(name)}${literal(value)}`)
  ).join("");

/** HEADERS, and as many CONTINUATION frames as the block needs. */
export function headerFrames(id: number, bytes: string, end = true) {
  const [first = "", ...rest] = bytes.match(/[^]{1,16384}/g) ?? [];
  const last = (index: number) => index === rest.length ? END_HEADERS : 0;
  return frame(HEADERS, (end ? END_STREAM : 0) | last(0), id, first) +
    rest.map((piece, i) => frame(CONTINUATION, last(i + 1), id, piece)).join("");
}

const GET = { ":method": "GET", ":scheme": "http", ":authority": "localhost", ":path": "/" };

/** The head of a request, which is `GET /` unless `headers` says otherwise. */
export function request(id: number, headers: Headers = {}, end = true) {
  const all = Object.entries({ ...GET, ...headers });
  all.sort(([a], [b]) => Number(b[0] === ":") - Number(a[0] === ":"));
  return headerFrames(id, block(Object.fromEntries(all)), end);
}

export const data = (id: number, text: string, end = false) =>
  (text.match(/[^]{1,16384}/g) ?? [""]).map((piece, i, all) =>
    frame(DATA, end && i === all.length - 1 ? END_STREAM : 0, id, piece)
  ).join("");

export const settings = (values: Record<number, number> = {}) =>
  frame(SETTINGS, 0, 0, Object.entries(values).map(([k, v]) => uint(+k, 2) + uint(v)).join(""));
export const widen = (id: number, size: number) => frame(WINDOW_UPDATE, 0, id, uint(size));
export const cancel = (id: number) => frame(RST_STREAM, 0, id, uint(CODES.indexOf("CANCEL")));

/**
 * An HTTP/2 client that sends exactly what it is given, and reads only when asked. It widens no
 * window and acknowledges nothing by itself. Text is Latin-1.
 */
export class RawHttp2 implements Disposable {
  readonly raw: Raw;
  /** Frames that have been read, and that no call has taken yet. */
  readonly unclaimed: Frame[] = [];
  readonly #hpack = new HpackDecoder();

  /** Connects by ALPN or prior knowledge, and sends the preface with these settings. */
  static async connect(
    port: number,
    options: RawOptions & { settings?: Record<number, number> } = {},
  ) {
    const tls = options.tls && { ALPNProtocols: ["h2"], ...options.tls };
    const client = new RawHttp2(await Raw.connect(port, { ...options, tls }));
    await client.send(PREFACE + settings(options.settings));
    return client;
  }

  constructor(raw: Raw) {
    this.raw = raw;
  }

  send(...frames: string[]) {
    return this.raw.send(frames.join(""));
  }

  /** The first frame that matches. Others are kept for later calls. */
  async next(matches: (frame: Frame) => boolean = () => true) {
    const index = this.unclaimed.findIndex(matches);
    if (index >= 0) return this.unclaimed.splice(index, 1)[0];
    for (;;) {
      const read = await this.#read();
      if (matches(read)) return read;
      this.unclaimed.push(read);
    }
  }

  /** The first frame of a type on a stream. */
  expect(type: number, id = 0) {
    return this.next((frame) => frame.type === type && frame.id === id);
  }

  /** What is left of a stream's response. `reset` names the code that cut it short. */
  async response(id: number) {
    const heads: Record<string, string>[] = [];
    let body = "", reset: string | undefined;
    for (let ended = false; !ended;) {
      const read = await this.next((frame) => frame.id === id && frame.type !== WINDOW_UPDATE);
      if (read.headers) heads.push(read.headers);
      if (read.type === DATA) body += read.payload;
      reset = read.code;
      ended = reset !== undefined || (read.flags & END_STREAM) !== 0;
    }
    const [headers = {}, trailers = {}] = heads.filter((head) => head[":status"]?.[0] !== "1");
    return { status: Number(headers[":status"]), headers, body, trailers, reset };
  }

  /** Sends a request without a body, and reads its response. */
  ask(id: number, headers?: Headers) {
    this.send(request(id, headers));
    return this.response(id);
  }

  /** Resolves when the server has read all that was sent, and its earlier frames are here. */
  async sync() {
    this.send(frame(PING, 0, 0, "in step?"));
    await this.next(({ type, flags }) => type === PING && flags === ACK);
  }

  /** Waits for GOAWAY and for the close that must follow it, and names its code. */
  async ending() {
    const { code } = await this.expect(GOAWAY);
    await this.raw.rest();
    return code;
  }

  [Symbol.dispose]() {
    this.raw[Symbol.dispose]();
  }

  async #read(): Promise<Frame> {
    const read = await this.#frame();
    if (read.type === RST_STREAM) read.code = CODES[readUint(read.payload)];
    if (read.type === GOAWAY) read.code = CODES[readUint(read.payload.slice(4, 8))];
    if (read.type !== HEADERS) return read;
    for (let last = read; !(last.flags & END_HEADERS); read.payload += last.payload) {
      last = await this.#frame();
      assert.deepEqual([last.type, last.id], [CONTINUATION, read.id]);
    }
    const fields = this.#hpack.decode(Buffer.from(read.payload, "latin1"), Infinity);
    const headers: Record<string, string> = read.headers = {};
    for (let i = 0; i < fields.length; i += 2) {
      const name = fields[i], value = fields[i + 1];
      headers[name] = Object.hasOwn(headers, name) ? `${headers[name]}, ${value}` : value;
    }
    return read;
  }

  async #frame(): Promise<Frame> {
    const head = await this.raw.take(9), length = readUint(head.slice(0, 3));
    assert(length <= 16_384, `A frame of ${length} bytes`);
    const type = head.charCodeAt(3), flags = head.charCodeAt(4), id = readUint(head.slice(5));
    return { type, flags, id, payload: await this.raw.take(length) };
  }
}
