import type { Client } from "../core/client.ts";
import { parseBody, streamBody, wholeBody } from "../core/content.ts";
import {
  fieldName,
  fieldsToObject,
  fieldText,
  HOP_BY_HOP,
  removeField,
  trimBlanks,
} from "../core/fields.ts";
import { type Content, type Reply, toBytes } from "../core/reply.ts";
import { reasonPhrase } from "../core/status.ts";
import { AbortSignal, Response, TextDecoder } from "../runtime/globals.ts";
import { acceptWebSocket } from "../websocket/accept.ts";
import type { WebSocketOptions } from "../websocket/codec/handshake.ts";
import type { WebSocketConnection } from "../websocket/connection.ts";
import { type EventStream, type EventStreamOptions, openEventStream } from "./event-stream.ts";
import { type Duplex, handOver } from "./handover.ts";

/** A header's value. A list is sent as one line each. */
export type HeaderValue = string | number | readonly string[];

/** Headers in any of the usual forms. */
export type HeaderList = Record<string, HeaderValue> | Iterable<readonly [string, HeaderValue]>;

const PLAIN_TEXT = "text/plain; charset=utf-8";

/** The reply behind a socket, for the engine and the site server. */
export let replyOf: (socket: Socket) => Reply;

/** Makes the socket through which a handler fills in a reply. */
export let socketFor: (reply: Reply) => Socket;

/**
 * What a handler reads its request from and writes its response to, the same over every protocol.
 * The response stays open until `close`. Once the client has left, writes do nothing.
 */
export class Socket {
  /** The request, and who sent it. */
  readonly client: Client;
  readonly #reply: Reply;
  #body: ReadableStream<Uint8Array<ArrayBuffer>> | undefined;
  #events: EventStream | undefined;

  static {
    replyOf = (socket) => socket.#reply;
    socketFor = (reply) => new Socket(reply);
  }

  private constructor(reply: Reply) {
    this.#reply = reply;
    this.client = reply.exchange.client;
  }

  /** Whether the connection is plain text or TLS. */
  get type(): "tcp" | "tcp::tls" {
    return this.#reply.exchange.peer.secure ? "tcp::tls" : "tcp";
  }

  /** Aborts when the response can no longer reach the client, as when it has left. */
  get signal(): globalThis.AbortSignal {
    const { exchange } = this.#reply;
    return exchange.owner === this.#reply ? exchange.signal : AbortSignal.abort();
  }

  /** The request's body. The client sends no faster than this is read. */
  get body(): ReadableStream<Uint8Array<ArrayBuffer>> {
    return this.#body ??= streamBody(this.#reply.exchange);
  }

  /** The request's trailers, once its body has been read. */
  get trailers(): Record<string, string> {
    return fieldsToObject(this.#reply.exchange.body?.trailers ?? []);
  }

  /** Reads the whole body. One larger than `maxBody` rejects with a 413. */
  async bytes(): Promise<Uint8Array<ArrayBuffer>> {
    return new Uint8Array(await wholeBody(this.#reply.exchange));
  }

  /** Reads the whole body as UTF-8. */
  async text(): Promise<string> {
    return new TextDecoder().decode(await wholeBody(this.#reply.exchange));
  }

  /** Reads the whole body as JSON. A malformed one rejects with a 400. */
  async json<T = unknown>(): Promise<T> {
    const text = await this.text();
    return parseBody("JSON", () => JSON.parse(text));
  }

  /**
   * Reads the whole body as a URL-encoded or multipart form. A malformed one rejects with a 400.
   */
  async formData(): Promise<FormData> {
    const headers = { "content-type": this.client.headers["content-type"] ?? "" };
    const form = new Response(await this.bytes(), { headers });
    return parseBody("form data", () => form.formData());
  }

  /** The response's status. Default 200. */
  get status(): number {
    return this.#reply.status;
  }

  set status(status: number) {
    if (!this.#reply.committed) this.#reply.status = Number(status);
  }

  /** The phrase after the status, where the protocol has one. Default: the usual one. */
  get statusMessage(): string {
    return this.#reply.message ?? reasonPhrase(this.status);
  }

  set statusMessage(message: string) {
    const text = fieldText("the status message", message);
    if (!this.#reply.committed) this.#reply.message = text;
  }

  /** Sets a response header, until the head is sent. A line break in it is an error. */
  setHeader(name: string, value: HeaderValue): void {
    const fields = toFields(name, value);
    this.removeHeader(name);
    if (!this.#reply.committed) this.#reply.fields.push(...fields);
  }

  /** Adds a response header beside those of the same name. */
  appendHeader(name: string, value: HeaderValue): void {
    const fields = toFields(name, value);
    if (!this.#reply.committed) this.#reply.fields.push(...fields);
  }

  /** Removes a response header. */
  removeHeader(name: string): void {
    if (!this.#reply.committed) removeField(this.#reply.fields, name.toLowerCase());
  }

  /** A copy of the response's headers, by lower-case name. */
  headers(): Record<string, string> {
    return fieldsToObject(this.#reply.fields);
  }

  /** Sets a trailer, sent at `close` where the protocol and the framing allow it. */
  setTrailer(name: string, value: HeaderValue): void {
    const fields = toFields(name, value), key = name.toLowerCase();
    if (HOP_BY_HOP.has(key) || key === "content-length") {
      throw new TypeError(`Cannot set the trailer ${key}: it belongs in the head`);
    }
    const trailers = this.#reply.trailers ??= [];
    removeField(trailers, key);
    trailers.push(...fields);
  }

  /**
   * Sends `103 Early Hints` at once, so that a browser can fetch what a `Link` header names while
   * the response is being made. It does nothing once the head is fixed, or over HTTP/1.0.
   */
  earlyHints(headers: HeaderList): void {
    const fields = entriesOf(headers).flatMap(([name, value]) => toFields(name, value));
    if (this.#reply.unanswered) this.#reply.exchange.interim(103, fields);
  }

  /** Sends the head without waiting for content. */
  writeHead(status?: number, message?: string | HeaderList, headers?: HeaderList): Promise<void> {
    const reply = this.#reply;
    if (reply.committed) return Promise.resolve();
    if (status !== undefined) this.status = status;
    if (typeof message === "string") this.statusMessage = message;
    else headers ??= message;
    if (headers) this.#setHeaders(headers);
    reply.head(); // Checked now, so that a bad head throws to the caller.
    reply.commit();
    // Deferred by a microtask, so that a `close` right after it can still send Content-Length.
    return Promise.resolve().then(() => reply.flushHead());
  }

  /** Sends text, and resolves when the client is ready for more. */
  writeText(text: string): Promise<void> {
    return this.writeBuffer(text);
  }

  /** Sends bytes, and resolves when the client is ready for more. They may be reused at once. */
  writeBuffer(bytes: Content): Promise<void> {
    const reply = this.#withDefaultType(bytes);
    return reply.write(typeof bytes === "string" ? toBytes(bytes) : new Uint8Array(toBytes(bytes)));
  }

  /** Ends the response, after `content` if given. Bytes must not be changed afterwards. */
  close(content?: Content | null): Promise<void> {
    this.#events?.close();
    this.#withDefaultType(content).end(content == null ? undefined : toBytes(content));
    return ALREADY_CLOSED;
  }

  /** Drops the request without an answer, or cuts short the one that has begun. */
  deny(): void {
    if (this.#reply.live) this.#reply.exchange.abort();
  }

  /** Answers with a stream of server-sent events. The head leaves at once. */
  sse(options?: EventStreamOptions): EventStream {
    return this.#events ??= openEventStream(this.#reply, options);
  }

  /** Gives the raw HTTP/1.1 connection. The handler writes its own response, if any. */
  handover(): Duplex {
    return handOver(this.#reply);
  }

  /**
   * Accepts a WebSocket, or gives null when the request asks for none. A faulty or refused
   * handshake is answered with its status, and rejects.
   */
  websocket(options?: WebSocketOptions): Promise<WebSocketConnection | null> {
    return new Promise((resolve) => resolve(acceptWebSocket(this.#reply, options)));
  }

  #withDefaultType(content: Content | null | undefined): Reply {
    const reply = this.#reply;
    if (typeof content === "string") reply.defaultType ??= PLAIN_TEXT;
    return reply;
  }

  #setHeaders(headers: HeaderList): void {
    const entries = entriesOf(headers);
    for (const [name] of entries) this.removeHeader(name);
    for (const [name, value] of entries) this.appendHeader(name, value);
  }
}

/** What `close` gives. A handler that returns it has nothing left to wait for. */
export const ALREADY_CLOSED: Promise<void> = Promise.resolve();

function entriesOf(headers: HeaderList): (readonly [string, HeaderValue])[] {
  return Symbol.iterator in headers ? [...headers] : Object.entries(headers);
}

function toFields(name: string, value: HeaderValue): string[] {
  const key = fieldName(name);
  if (!Array.isArray(value)) return [key, trimBlanks(fieldText(key, value))];
  return value.flatMap((item) => [key, trimBlanks(fieldText(key, item))]);
}
