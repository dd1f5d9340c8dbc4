import { createServer, type Socket } from "node:net";
import { HttpClient, type HttpClientOptions } from "../../../../engine/mod.ts";
import { certificate } from "../../../support/certificate.ts";

type Handler = Deno.ServeHandler<Deno.NetAddr>;

export const tls = { ca: certificate.cert };

/**
 * Runs a test with the default options and with `tls` and `connectTimeout`. The `listen` that it
 * gets speaks HTTP/1.1 the first time and HTTP/2 the second.
 */
export function testBoth(
  name: string,
  fn: (open: (options?: HttpClientOptions) => HttpClient, start: typeof listen) => Promise<void>,
) {
  Deno.test(`${name} (defaults)`, () => fn((more) => new HttpClient(more), listen));
  Deno.test(`${name} (tls)`, () =>
    fn((more) => new HttpClient({ tls, connectTimeout: 30_000, ...more }), listenTls));
}

/** Redirects `?status=&to=`, and otherwise describes the request. */
export async function echo(request: Request, { remoteAddr }: { remoteAddr: { port: number } }) {
  const { searchParams: query, search } = new URL(request.url), body = await request.text();
  const location = query.get("to"), status = Number(query.get("status") ?? 302);
  if (location !== null) return new Response(null, { status, headers: { location } });
  const headers = Object.fromEntries(request.headers);
  return Response.json({ method: request.method, search, headers, body, port: remoteAddr.port });
}

export const via = (url: string, to: string, status = 302) =>
  `${url}/?${new URLSearchParams({ to, status: String(status) })}`;

export function listen(handler: Handler = echo, pair?: typeof certificate) {
  const server = Deno.serve({ port: 0, hostname: "127.0.0.1", onListen() {}, ...pair }, handler);
  return {
    url: `${pair ? "https" : "http"}://127.0.0.1:${server.addr.port}`,
    [Symbol.asyncDispose]: () => server.shutdown(),
  };
}

export const listenTls = (handler?: Handler) => listen(handler, certificate);

/** A TCP server that calls `onData` for whatever arrives. */
export async function listenRaw(onData: (socket: Socket, text: string) => unknown) {
  const sockets = new Set<Socket>();
  const server = createServer((socket) => {
    sockets.add(socket);
    socket.on("error", () => {}).on("close", () => sockets.delete(socket));
    socket.on("data", (bytes) => onData(socket, bytes.toString("latin1")));
  });
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  return {
    sockets,
    url: `http://127.0.0.1:${(server.address() as { port: number }).port}`,
    async [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

export const HALF = "HTTP/1.1 200 OK\r\ncontent-length: 10\r\n\r\n12345";
