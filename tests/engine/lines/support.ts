import { Buffer } from "node:buffer";
import { once } from "node:events";
import net from "node:net";
import tls from "node:tls";
import { WebSocket } from "ws";
import { LineServer, type LineServerOptions, serve } from "../../../engine/mod.ts";
import { setReading } from "../../../engine/transport/reading.ts";
import { certificate } from "../../support/certificate.ts";
import { until } from "../../support/wait.ts";

const hostname = "127.0.0.1";

async function connect(transport: string, port: number) {
  const lines: string[] = [], trust = { ca: certificate.cert };
  let closed = false, partial = "";
  const reader = {
    lines,
    async take(count = 1) {
      await until(() => lines.length >= count, () => `${count} lines, not ${lines.slice(0, 5)}`);
      return lines.splice(0, count);
    },
    async rest() {
      await until(() => closed);
      return lines.splice(0);
    },
  };
  if (transport.startsWith("ws")) {
    const ws = new WebSocket(`${transport}://${hostname}:${port}`, {
      ...trust,
      perMessageDeflate: false,
    });
    ws.on("message", (data) => lines.push(String(data))).on("close", () => closed = true);
    await once(ws.on("error", () => {}), "open");
    return {
      ...reader,
      send: (text: string) => ws.send(text),
      pause: () => setReading(ws._socket, false),
      resume: () => setReading(ws._socket, true),
      unsent: () => ws.bufferedAmount,
      leave: () => ws.terminate(),
    };
  }
  const target = { host: hostname, port };
  const socket = transport === "tls" ? tls.connect({ ...target, ...trust }) : net.connect(target);
  socket.setEncoding("utf8").on("error", () => {}).on("close", () => closed = true);
  socket.on("data", (text) => {
    const parts = (partial + text).split("\r\n");
    partial = parts.pop()!;
    for (const part of parts) lines.push(part);
  });
  await once(socket, transport === "tls" ? "secureConnect" : "connect");
  return {
    ...reader,
    send: (text: string) => socket.write(Buffer.from(`${text}\r\n`)),
    pause: () => setReading(socket, false),
    resume: () => setReading(socket, true),
    unsent: () => socket.writableLength,
    leave: () => socket.destroy(),
  };
}

export async function start(transport: string, options: LineServerOptions<string>) {
  const errors: string[] = [], ends: string[] = [], clients: { leave(): unknown }[] = [];
  const server = new LineServer<string>({
    onError: (error) => errors.push(String(error)),
    onDisconnect: (_, reason) => ends.push(reason),
    ...options,
  });
  const where = { hostname, port: 0, tls: transport.endsWith("ss") || transport === "tls" };
  const listen = { ...where, tls: where.tls ? certificate : undefined };
  const web = transport.startsWith("ws") ? await serve(listen, server.websocket()) : undefined;
  const { port } = web?.addr ?? await server.listen(listen);
  return {
    server,
    port,
    errors,
    ends,
    async connect() {
      const client = await connect(transport, port);
      clients.push(client);
      return client;
    },
    async [Symbol.asyncDispose]() {
      for (const client of clients) client.leave();
      await server.shutdown({ timeout: 1000 });
      await web?.shutdown({ timeout: 1000 });
    },
  };
}

export function testEach(name: string, test: (transport: string) => Promise<void>) {
  for (const transport of ["tcp", "tls", "ws", "wss"]) {
    Deno.test(`${name} (${transport})`, () => test(transport));
  }
}
