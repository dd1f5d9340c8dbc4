import { once } from "node:events";
import { createServer as createHttp } from "node:http";
import { createServer as createHttps } from "node:https";
import { createServer } from "node:net";
import { WebSocketServer } from "ws";
import { WebSocketClient } from "../../../../engine/mod.ts";
import { acceptValue } from "../../../../engine/websocket/codec/handshake.ts";
import { until } from "../../../support/wait.ts";

async function listen(server, scheme, port) {
  const sockets = new Set();
  server.on("connection", (socket) => {
    sockets.add(socket.on("error", () => {}).on("close", () => sockets.delete(socket)));
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  port = server.address().port;
  return {
    port,
    url: `${scheme}://127.0.0.1:${port}`,
    sockets,
    async [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

/** An echo server of the `ws` package. */
export async function wsServer({ tls = undefined, port = 0, ...options } = {}) {
  const server = tls ? createHttps(tls) : createHttp(), peers = [], requests = [];
  new WebSocketServer({ server, ...options }).on("connection", (peer, request) => {
    peers.push(peer.on("message", (data, binary) => peer.send(data, { binary })));
    requests.push(request);
  });
  return { ...await listen(server, tls ? "wss" : "ws", port), peers, requests };
}

/** Answers each handshake with `answer(a sound head without its last line)`, and then says nothing. */
export async function rawServer(answer = (_head) => "") {
  const heard = [];
  const server = createServer((socket) => {
    socket.on("data", (bytes) => {
      heard.push(bytes);
      const key = /sec-websocket-key: (\S+)/.exec(bytes.toString("latin1"))?.[1];
      if (!key) return;
      const head = "HTTP/1.1 101 OK\r\nUpgrade: WebSocket\r\nConnection: Upgrade\r\n" +
        `Sec-WebSocket-Accept: ${acceptValue(key)}\r\n`;
      socket.write(answer(head, socket), "latin1");
    });
  });
  return { ...await listen(server, "ws", 0), heard };
}

/** A started client, whose events are kept in `seen` and awaited with `next`. */
export function connect(url, options = {}, names = ["message"]) {
  const client = new WebSocketClient(url, options), seen = {}, taken = {};
  for (const name of ["open", "ping", "pong", "close", "error", ...names]) {
    seen[name] = [], taken[name] = 0;
    client.on(name, (value) => seen[name].push(value));
  }
  async function next(name) {
    await until(() => seen[name].length > taken[name], () => `${name}, with [${seen.error}]`);
    return seen[name][taken[name]++];
  }
  return Object.assign(client.start(), { seen, next });
}
