import { once } from "node:events";
import net from "node:net";
import type { Pair } from "./certificates.ts";
import { LOOPBACK } from "./support.ts";

/** An HTTP server of the runtime's own, on loopback. With a pair it offers HTTP/2 over TLS. */
export function listen(handler: Deno.ServeHandler<Deno.NetAddr>, pair?: Pair) {
  const tls = pair && { cert: pair.cert, key: pair.key };
  const server = Deno.serve({ hostname: LOOPBACK, port: 0, onListen() {}, ...tls }, handler);
  const { port } = server.addr;
  return {
    port,
    url: `${pair ? "https" : "http"}://${LOOPBACK}:${port}`,
    [Symbol.asyncDispose]: () => server.shutdown(),
  };
}

/** A TCP server that calls `onData` with the first bytes of each connection. */
export async function listenRaw(onData: (socket: net.Socket, text: string) => unknown) {
  const sockets = new Set<net.Socket>();
  const server = net.createServer((socket) => {
    sockets.add(socket);
    socket.on("error", () => {}).on("close", () => sockets.delete(socket));
    socket.once("data", (bytes) => onData(socket, bytes.toString("latin1")));
  });
  await new Promise<void>((resolve) => server.listen(0, LOOPBACK, resolve));
  const { port } = server.address() as net.AddressInfo;
  return {
    port,
    sockets,
    url: `http://${LOOPBACK}:${port}`,
    async [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

/** Joins a connection to a loopback port, after sending `first` there. */
export function splice(caller: net.Socket, port: number, first = ""): void {
  const callee = net.connect(port, LOOPBACK).on("error", () => caller.destroy());
  callee.write(first, "latin1");
  caller.on("close", () => callee.destroy()).pipe(callee).pipe(caller);
}

/** A port that refuses connections. One end of a connection holds it, so nobody else gets it. */
export async function refusingPort() {
  const listener = Deno.listen({ hostname: LOOPBACK, port: 0 });
  const near = await Deno.connect({ hostname: LOOPBACK, port: listener.addr.port });
  const far = await listener.accept();
  return {
    url: `http://${LOOPBACK}:${near.localAddr.port}`,
    [Symbol.dispose]: () => [near, far, listener].forEach((one) => one.close()),
  };
}

/** A listening socket that accepts nothing, and whose descriptor `copy` gives anew each time. */
export async function boundSocket() {
  // Nothing public in the runtime can copy a descriptor.
  const copyOf = (owner: object): number => Reflect.get(owner, "_handle").fdForIpc();
  const server = net.createServer();
  await once(server.listen(0, LOOPBACK), "listening");
  const { port } = server.address() as net.AddressInfo;
  const holder = new net.Socket({ fd: copyOf(server), readable: false, writable: false });
  await once(server.close(), "close");
  return { port, copy: () => copyOf(holder), [Symbol.dispose]: () => void holder.destroy() };
}

/** A proxy that leads all but the host `except` to one loopback port, and its variables. */
export async function tunnelTo(port: number, except = "") {
  const proxy = await listenRaw((socket, text) => {
    if (!text.startsWith("CONNECT ")) return splice(socket, port, text);
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    splice(socket, port);
  });
  const env: Record<string, string> = { NO_PROXY: except, no_proxy: except };
  for (const name of ["HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY"]) {
    env[name] = env[name.toLowerCase()] = proxy.url;
  }
  return { ...proxy, env };
}

/** Describes the request as JSON. */
export async function describe(request: Request): Promise<Response> {
  const { method, url, headers } = request, { pathname, search } = new URL(url);
  const described = { method, path: pathname + search, headers: Object.fromEntries(headers) };
  return Response.json({ ...described, body: await request.text() });
}

/**
 * A chat completions endpoint. It answers "NAME: PROMPT #N" to the Nth call with a prompt, and
 * fails the prompt "fail", asking for an hour's rest.
 */
export function startModel(name: string) {
  const calls: { prompt: string; key: string | null; body: Record<string, unknown> }[] = [];
  const server = listen(async (request) => {
    const key = request.headers.get("authorization"), { pathname } = new URL(request.url);
    if (pathname !== "/v1/chat/completions") return new Response(null, { status: 404 });
    const body = await request.json(), prompt = body.messages.at(-1).content;
    calls.push({ prompt, key, body });
    if (prompt === "fail") {
      const headers = { "retry-after": "3600", "x-should-retry": "false" };
      return Response.json({ error: { message: "Not now" } }, { status: 429, headers });
    }
    const content = `${name}: ${prompt} #${calls.filter((call) => call.prompt === prompt).length}`;
    const message = { role: "assistant", content };
    const reply = (object: string, choice: object) => ({
      id: "chatcmpl-1",
      object,
      created: 1,
      model: body.model,
      choices: [{ index: 0, finish_reason: "stop", ...choice }],
    });
    if (!body.stream) return Response.json(reply("chat.completion", { message }));
    const chunk = JSON.stringify(reply("chat.completion.chunk", { delta: message }));
    return new Response(`data: ${chunk}\n\ndata: [DONE]\n\n`, {
      headers: { "content-type": "text/event-stream" },
    });
  });
  return { ...server, calls };
}

/**
 * Stored ACME records are kept by the directory's URL, so that must be the same in every run. The
 * name is never looked up: the server is given a proxy, which leads to loopback.
 */
export const ACME_HOST = "acme.test", ACME_DIRECTORY = `https://${ACME_HOST}/dir`;

/** An authority that notes who signs in and what is ordered, and issues nothing. */
export async function startAuthority(pair: Pair) {
  const accounts: { jwk: Record<string, string>; contact?: string[] }[] = [], orders: string[] = [];
  const at = (path: string) => `https://${ACME_HOST}/${path}`;
  const decode = (part: string) =>
    part && JSON.parse(atob(part.replaceAll("-", "+").replaceAll("_", "/")));
  const server = listen(async (request) => {
    const { pathname } = new URL(request.url);
    const headers = { "replay-nonce": crypto.randomUUID(), location: at("account/1") };
    if (pathname === "/dir") {
      const urls = { newNonce: at("nonce"), newAccount: at("account"), newOrder: at("order") };
      return Response.json(urls);
    }
    if (request.method !== "POST") return new Response(null, { headers });
    const signed = await request.json(), payload = decode(signed.payload);
    if (pathname === "/account") accounts.push({ ...payload, jwk: decode(signed.protected).jwk });
    if (pathname !== "/order") return Response.json({ status: "valid" }, { status: 201, headers });
    orders.push(...payload.identifiers.map(({ value }: { value: string }) => value));
    const problem = { type: "urn:ietf:params:acme:error:rejectedIdentifier", detail: "Not here" };
    return Response.json(problem, { status: 400, headers });
  }, pair);
  const tunnel = await tunnelTo(server.port, LOOPBACK);
  return {
    accounts,
    orders,
    env: tunnel.env,
    async [Symbol.asyncDispose]() {
      await tunnel[Symbol.asyncDispose]();
      await server[Symbol.asyncDispose]();
    },
  };
}
