import { Buffer } from "node:buffer";
import type { X509Certificate } from "node:crypto";
import http2 from "node:http2";
import net from "node:net";
import tls from "node:tls";
import WebSocket from "ws";
import { LOOPBACK, until } from "./support.ts";

/** A TCP or TLS connection on which a test writes the bytes itself. Use with `using`. */
export function connect(port: number, secure?: tls.ConnectionOptions) {
  const address = { host: LOOPBACK, port };
  const socket = secure ? tls.connect({ ...address, ...secure }) : net.connect(address);
  let received = "", open = true;
  socket.on("data", (bytes) => received += bytes.toString("latin1"));
  socket.on("error", () => {}).on("close", () => open = false);
  return {
    send: (text: string) => void socket.write(Buffer.from(text, "latin1")),
    sees: (pattern: RegExp) =>
      until(() => pattern.exec(received), () => `${pattern} in ${JSON.stringify(received)}`),
    /** All that was received, once the other side has closed. */
    closed: () => until(() => !open, () => `a close after ${received}`).then(() => received),
    [Symbol.dispose]: () => void socket.destroy(),
  };
}

/** What a handshake yields. The certificate is verified only when `ca` is given. */
export function handshake(port: number, options: tls.ConnectionOptions = {}) {
  return new Promise<{ certificate: X509Certificate; protocol: unknown }>((resolve, reject) => {
    const all = { host: LOOPBACK, port, rejectUnauthorized: "ca" in options, ...options };
    const socket = tls.connect(all, () => {
      resolve({ certificate: socket.getPeerX509Certificate()!, protocol: socket.alpnProtocol });
      socket.destroy();
    }).on("error", reject);
  });
}

/** One GET over HTTP/2, with the settings that the server announced. */
export async function getHttp2(origin: string, path: string) {
  const session = http2.connect(origin, { rejectUnauthorized: false });
  try {
    const text = await new Promise<string>((resolve, reject) => {
      let body = "";
      session.on("error", reject).request({ ":path": path }).setEncoding("utf8")
        .on("data", (part) => body += part).on("error", reject).on("end", () => resolve(body))
        .end();
    });
    return { text, settings: { ...session.remoteSettings } };
  } finally {
    session.destroy();
  }
}

/** A WebSocket of the `ws` package. Rejects when the handshake is refused. Use with `using`. */
export async function openWebSocket(url: string, options: object = {}, protocols: string[] = []) {
  const socket = new WebSocket(url.replace(/^http/, "ws"), protocols, options);
  const messages: (string | Buffer)[] = [];
  let ending: { code: number; reason: string } | undefined, taken = 0;
  socket.on("message", (data: Buffer, binary: boolean) => messages.push(binary ? data : `${data}`));
  socket.on("close", (code: number, reason: Buffer) => ending = { code, reason: `${reason}` });
  await new Promise((resolve, reject) => socket.on("open", resolve).on("error", reject));
  return {
    socket,
    messages,
    next: () => until(() => messages.length > taken, "a message").then(() => messages[taken++]),
    closed: async () => (await until(() => ending, "the WebSocket to close"))!,
    [Symbol.dispose]: () => void socket.terminate(),
  };
}

/**
 * Does what a terminal's page does. The page comes with the server, so what the two say to each
 * other is no promise, and this follows it when it changes.
 */
export async function openTerminal(origin: string, path: string, headers: Record<string, string>) {
  const own = headers.host ? `http://${headers.host}` : origin;
  const tab = await openWebSocket(origin + path, { headers: { origin: own, ...headers } });
  const screen = () => tab.messages.filter((message) => typeof message !== "string").join("");
  return {
    screen,
    type: (text: string) => void tab.socket.send(Buffer.from(text)),
    shows: (pattern: RegExp) =>
      until(() => pattern.exec(screen()), () => `${pattern}: ${screen()}`),
    closed: tab.closed,
    [Symbol.dispose]: tab[Symbol.dispose],
  };
}
