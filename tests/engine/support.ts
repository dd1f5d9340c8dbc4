import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { type Handler, HttpError, type ResponseRecord, serve } from "../../engine/mod.ts";
import type { ServeOptions, Socket } from "../../engine/mod.ts";
import { certificate } from "../support/certificate.ts";
import { Raw } from "../support/raw.ts";
import { sleep, until } from "../support/wait.ts";
import { type Call, type CallOptions, type Incoming, TRANSPORTS } from "./transports.ts";

export const KiB = 1024, MiB = 1024 * KiB;
/** More than the system's buffers hold between two ends of a connection. */
export const FLOOD = 64 * MiB;

/** A server on a free loopback port, which takes plain text and TLS and keeps what it reports. */
export async function start(handler: Handler, options: Partial<ServeOptions> = {}) {
  const errors: unknown[] = [], records: ResponseRecord[] = [], sockets: Socket[] = [];
  const server = await serve({
    port: 0,
    hostname: "127.0.0.1",
    mode: "dyn",
    tls: certificate,
    onError: (error) => void errors.push(error),
    onResponse: (record) => void records.push(record),
    ...options,
  }, (socket) => {
    sockets.push(socket);
    return handler(socket);
  });
  return {
    ...server,
    port: server.addr.port,
    errors,
    records,
    /** Every socket that the handler has been given. */
    sockets,
    /** Stops the server, and checks that it made just these reports; 500 is any other error. */
    async reported(...statuses: number[]) {
      await until(() => errors.length >= statuses.length, "a report");
      await server.shutdown({ timeout: 0 });
      await sleep(0);
      const seen = errors.map((error) => error instanceof HttpError ? error.status : 500);
      assert.deepEqual(seen, statuses, `Reported: ${errors.join("; ")}`);
    },
    [Symbol.asyncDispose]: () => server.shutdown({ timeout: 0 }),
  };
}

/** Reads a response to its end. */
export async function whole(response: Incoming | Promise<Incoming>) {
  const { status, headers, body, trailers } = await response;
  const bytes = Buffer.concat(await Array.fromAsync(body));
  return { status, headers, bytes, text: bytes.toString(), trailers: trailers() };
}

async function startFor(transport: typeof TRANSPORTS[0], ...rest: Parameters<typeof start>) {
  const server = await start(...rest), calls: Call[] = [];
  const call = (options: CallOptions = {}) => {
    calls.push(transport.call(server.port, options));
    return calls.at(-1)!;
  };
  const get = (options?: CallOptions) => {
    const made = call(options);
    made.end();
    return made;
  };
  return {
    ...server,
    transport,
    call,
    get,
    ask: (options?: CallOptions) => whole(get(options).response),
    post(body: string | Uint8Array, headers = {}) {
      const length = { "content-length": String(Buffer.byteLength(body)) };
      const made = call({ method: "POST", headers: { ...length, ...headers } });
      made.write(body);
      made.end();
      return whole(made.response);
    },
    async [Symbol.asyncDispose]() {
      for (const made of calls) made.abort();
      await server[Symbol.asyncDispose]();
    },
  };
}

type Starter<T> = (...rest: Parameters<typeof start>) => Promise<T>;

/** Declares a test of the socket for every transport. */
export function behaviour(
  name: string,
  run: (start: Starter<Awaited<ReturnType<typeof startFor>>>) => Promise<void>,
) {
  for (const transport of TRANSPORTS) {
    Deno.test(`${name} [${transport.name}]`, () => run((...rest) => startFor(transport, ...rest)));
  }
}

export const TRUST = { ca: certificate.cert };

async function startRaw(secure: boolean, ...rest: Parameters<typeof start>) {
  const server = await start(...rest), clients: Raw[] = [];
  const connect = async () => {
    const raw = await Raw.connect(server.port, { tls: secure ? TRUST : undefined });
    clients.push(raw);
    return raw;
  };
  return {
    ...server,
    secure,
    connect,
    raw: await connect(),
    async [Symbol.asyncDispose]() {
      for (const raw of clients) raw[Symbol.dispose]();
      await server[Symbol.asyncDispose]();
    },
  };
}

/** Declares a test of HTTP/1.1 bytes, in plain text and in TLS. `raw` is a connected client. */
export function wire(
  name: string,
  run: (start: Starter<Awaited<ReturnType<typeof startRaw>>>) => Promise<void>,
) {
  Deno.test(`${name} [plain]`, () => run((...rest) => startRaw(false, ...rest)));
  Deno.test(`${name} [TLS]`, () => run((...rest) => startRaw(true, ...rest)));
}

const head = (line: string, fields: string[]) => [line, "Host: a", ...fields, "", ""].join("\r\n");
export const GET = (path = "/", ...fields: string[]) => head(`GET ${path} HTTP/1.1`, fields);
export const POST = (...fields: string[]) => head("POST / HTTP/1.1", fields);
export const CHUNKED = "Transfer-Encoding: chunked";

export const sayPath: Handler = (socket) => socket.close(socket.client.path);
export const echo: Handler = async (socket) => socket.close(await socket.bytes());

/** Waits until a count has begun to grow and then stopped, and gives it. */
export async function settled(count: () => number) {
  await until(count);
  for (let before = -1; before !== count(); await sleep(150)) before = count();
  return count();
}

/** Bytes whose period shares no factor with any buffer's size. */
export const pattern = (size: number) =>
  Buffer.alloc(size, Uint8Array.from({ length: 251 }, (_, i) => i));
