import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import net from "node:net";
import tls from "node:tls";
import { setReading } from "../../engine/transport/reading.ts";

export interface RawOptions {
  hostname?: string;
  /** Options for the handshake; without them the connection is plain text. */
  tls?: tls.ConnectionOptions;
}

export interface RawResponse {
  status: number;
  message: string;
  headers: Record<string, string>;
  /** Latin-1, without its framing. */
  body: string;
  trailers: Record<string, string>;
}

const PATIENCE = 20_000;
const READ_AHEAD = 64 * 1024;

/**
 * A client that sends exactly what it is given, and reads only when asked. Text is Latin-1. It
 * shares no code with the server's parser, so that one cannot excuse the other.
 */
export class Raw implements Disposable {
  readonly socket: net.Socket;
  /** What ended the connection, if it was not a plain close. */
  error: Error | undefined;
  #text = "";
  #ended = false;
  #wake = () => {};

  static async connect(port: number, { hostname = "127.0.0.1", tls: secure }: RawOptions = {}) {
    const options = { host: hostname, port, allowHalfOpen: true };
    const socket = secure ? tls.connect({ ...options, ...secure }) : net.connect(options);
    const raw = new Raw(socket);
    await once(socket, secure ? "secureConnect" : "connect");
    socket.setNoDelay(true);
    return raw;
  }

  private constructor(socket: net.Socket) {
    this.socket = socket;
    const end = () => {
      this.#ended = true;
      this.#wake();
    };
    socket.on("error", (error) => this.error = error).on("end", end).on("close", end);
    socket.on("data", (bytes: Buffer) => {
      this.#text += bytes.toString("latin1");
      this.#wake();
      if (this.#text.length > READ_AHEAD) setReading(socket, false);
    });
  }

  /** Resolves once the system has taken the data, or the connection has failed. */
  send(data: string | Uint8Array) {
    const bytes = typeof data === "string" ? Buffer.from(data, "latin1") : data;
    return new Promise<void>((resolve) => this.socket.write(bytes, () => resolve()));
  }

  /** Stops sending, and goes on reading. */
  halfClose() {
    this.socket.end();
  }

  /** Exactly `count` bytes. */
  async take(count: number) {
    while (this.#text.length < count) await this.#need();
    const taken = this.#text.slice(0, count);
    this.#text = this.#text.slice(count);
    return taken;
  }

  /** The next line, without its CRLF. */
  async line() {
    while (!this.#text.includes("\r\n")) await this.#need();
    return (await this.take(this.#text.indexOf("\r\n") + 2)).slice(0, -2);
  }

  /** All that comes until the server closes. */
  async rest() {
    while (await this.#more());
    return this.take(this.#text.length);
  }

  /** The next head, and nothing of its body. */
  async head() {
    const line = await this.line(), match = /^HTTP\/1\.1 (\d{3}) (.*)$/.exec(line);
    assert(match, `Not a status line: ${JSON.stringify(line)}`);
    return { status: Number(match[1]), message: match[2], headers: await this.#fields() };
  }

  /** The next response. An answer to HEAD is read with `head`. */
  async response(): Promise<RawResponse> {
    const head = await this.head(), { status, headers } = head;
    const whole = (body: string, trailers = {}) => ({ ...head, body, trailers });
    if (status < 200 || status === 204 || status === 304) return whole("");
    if ("content-length" in headers) return whole(await this.take(+headers["content-length"]));
    if (headers["transfer-encoding"] !== "chunked") return whole(await this.rest());
    for (let body = "";;) {
      const size = await this.line();
      assert.match(size, /^[0-9a-f]+$/);
      if (parseInt(size, 16) === 0) return whole(body, await this.#fields());
      body += await this.take(parseInt(size, 16));
      assert.equal(await this.line(), "");
    }
  }

  /** Sends a request and reads its response. */
  ask(request: string) {
    this.send(request);
    return this.response();
  }

  [Symbol.dispose]() {
    this.socket.destroy();
  }

  async #fields() {
    const fields: Record<string, string> = {};
    for (let line; (line = await this.line()) !== "";) {
      const colon = line.indexOf(":");
      const name = line.slice(0, colon).toLowerCase(), value = line.slice(colon + 1).trim();
      fields[name] = Object.hasOwn(fields, name) ? `${fields[name]}, ${value}` : value;
    }
    return fields;
  }

  async #need() {
    if (await this.#more()) return;
    throw new Error(`The connection closed after ${JSON.stringify(this.#text.slice(-80))}`);
  }

  async #more() {
    const before = this.#text.length;
    setReading(this.socket, true);
    while (this.#text.length === before && !this.#ended) {
      const { promise, resolve, reject } = Promise.withResolvers<void>();
      const timer = setTimeout(() => reject(new Error("The server sent nothing more")), PATIENCE);
      this.#wake = resolve;
      await promise.finally(() => clearTimeout(timer));
    }
    return this.#text.length > before;
  }
}
