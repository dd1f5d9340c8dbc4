import { createServer, type Socket } from "node:net";
import { HttpClient, type HttpClientOptions } from "../../../../engine/mod.ts";

/** Runs a test over `fetch`, and over the sockets that a connect time-out needs. */
export function testBoth(
  name: string,
  fn: (open: (options?: HttpClientOptions) => HttpClient) => Promise<void>,
) {
  for (const [way, connectTimeout] of [["fetch", 0], ["direct", 30_000]] as const) {
    Deno.test(`${name} (${way})`, () => fn((more) => new HttpClient({ connectTimeout, ...more })));
  }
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

export function listen(handler: Deno.ServeHandler<Deno.NetAddr> = echo) {
  const server = Deno.serve({ port: 0, hostname: "127.0.0.1", onListen() {} }, handler);
  return {
    url: `http://127.0.0.1:${server.addr.port}`,
    [Symbol.asyncDispose]: () => server.shutdown(),
  };
}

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
