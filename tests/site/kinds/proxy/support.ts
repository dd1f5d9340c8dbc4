import { Buffer } from "node:buffer";
import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import net from "node:net";
import type { Files } from "../../../support/site.ts";

export interface Seen {
  method: string;
  url: string;
  headers: Record<string, string>;
  body: string;
}

async function listen(server: net.Server, scheme: string, at = 0) {
  const open = new Set<net.Socket>();
  server.on("connection", (socket) => {
    open.add(socket);
    socket.on("error", () => {}).on("close", () => open.delete(socket));
  });
  await once(server.listen(at, "127.0.0.1"), "listening");
  const { port } = server.address() as net.AddressInfo;
  return {
    port,
    url: `${scheme}://127.0.0.1:${port}`,
    open,
    server,
    async [Symbol.asyncDispose]() {
      for (const socket of open) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

/** An upstream on node:http, which shares no code with the proxy. */
export function upstream(handler: http.RequestListener, tls?: { cert: string; key: string }) {
  return tls
    ? listen(https.createServer(tls, handler), "https")
    : listen(http.createServer(handler), "http");
}

/** An upstream on the port that another has left. */
export function upstreamAt(port: number, handler: http.RequestListener) {
  return listen(http.createServer(handler), "http", port);
}

/** An upstream that is given the path and the text that came, and writes whatever bytes it likes. */
export function rawUpstream(answer: (path: string, socket: net.Socket, text: string) => void) {
  const server = net.createServer((socket) => {
    socket.on("data", (bytes) => {
      const text = bytes.toString("latin1"), path = /^[A-Z]+ (\S+) HTTP/.exec(text)?.[1];
      if (path) answer(path, socket, text);
    });
  });
  return listen(server, "http");
}

/** Answers with the request, as JSON. */
export const echo: http.RequestListener = (request, response) => {
  const chunks: Buffer[] = [], { method, url, headers } = request;
  request.on("data", (chunk) => chunks.push(chunk)).on("end", () => {
    response.end(JSON.stringify({ method, url, headers, body: Buffer.concat(chunks).toString() }));
  });
};

export const seen = ({ text }: { text: string }): Seen => JSON.parse(text);

/** A `*.proxy.json` file in `http/` for each stem. */
export function proxies(byStem: Record<string, unknown>): Files {
  return Object.fromEntries(
    Object.entries(byStem).map(([stem, file]) => [`http/${stem}.proxy.json`, JSON.stringify(file)]),
  );
}

export const get = (path: string) => `GET ${path} HTTP/1.1\r\nhost: a.test\r\n\r\n`;
