import { Buffer } from "node:buffer";
import { on } from "node:events";
import { isIP, type Socket as NetSocket } from "node:net";
import { DEFAULT_LIMITS } from "../../core/limits.ts";
import { Http1Parser } from "../../http1/codec/parser.ts";
import { responseGrammar } from "../../http1/codec/response.ts";
import { requestHead } from "./message.ts";
import type { ForwardProxy, Origin } from "./origin.ts";

/** Gives the next bytes that the proxy sends. */
type Receive = () => Promise<Buffer>;

/** RFC 1928, 3 and 4; RFC 1929, 2. */
const SOCKS_VERSION = 5, NO_AUTH = 0, PASSWORD_AUTH = 2, PASSWORD_AUTH_VERSION = 1, CONNECT = 1;
const IPV4 = 1, DOMAIN = 3, IPV6 = 4;

/**
 * Asks a forward proxy, which `socket` is connected to, for a tunnel to `target`. Nothing can
 * follow the proxy's answer, since in HTTP and in TLS the client speaks first.
 */
export async function proxyHandshake(
  socket: NetSocket,
  proxy: ForwardProxy,
  target: Origin,
): Promise<void> {
  const chunks = on(socket, "data", { close: ["end", "close"] });
  async function receive(): Promise<Buffer> {
    const { done, value } = await chunks.next();
    if (done) throw new Error("the proxy closed the connection");
    return value[0];
  }
  try {
    await (proxy.protocol === "socks5" ? socksConnect : httpConnect)(
      socket,
      receive,
      proxy,
      target,
    );
  } finally {
    await chunks.return?.();
  }
}

/** The value of `Proxy-Authorization`, if the proxy has credentials. */
export function proxyAuthorization({ credentials }: ForwardProxy): string | undefined {
  return credentials && `Basic ${btoa(credentials.join(":"))}`;
}

/** RFC 9110, 9.3.6. */
async function httpConnect(
  socket: NetSocket,
  receive: Receive,
  proxy: ForwardProxy,
  { hostname, port }: Origin,
): Promise<void> {
  const target = `${isIP(hostname) === 6 ? `[${hostname}]` : hostname}:${port}`;
  const fields = ["host", target, "user-agent", navigator.userAgent];
  const authorization = proxyAuthorization(proxy);
  if (authorization) fields.push("proxy-authorization", authorization);
  socket.write(requestHead({ method: "CONNECT", target, fields }), "latin1");
  // Only the head matters, so the answer is read as one to HEAD.
  const parser = new Http1Parser(responseGrammar(() => "HEAD", "user-agent"), DEFAULT_LIMITS);
  for (;;) {
    const event = parser.next();
    if (!event) parser.feed(await receive());
    if (event?.type !== "head" || event.head.status < 200) continue;
    if (event.head.status < 300) return;
    throw new Error(`the proxy refused a tunnel with status ${event.head.status}`);
  }
}

/** RFC 1928. The proxy resolves the name. */
async function socksConnect(
  socket: NetSocket,
  receive: Receive,
  { credentials }: ForwardProxy,
  { hostname, port }: Origin,
): Promise<void> {
  let unread = Buffer.alloc(0);
  async function read(count: number): Promise<Buffer> {
    while (unread.length < count) unread = Buffer.concat([unread, await receive()]);
    const bytes = unread.subarray(0, count);
    unread = unread.subarray(count);
    return bytes;
  }
  const send = (...bytes: number[]): void => void socket.write(Uint8Array.from(bytes));

  const methods = credentials ? [NO_AUTH, PASSWORD_AUTH] : [NO_AUTH];
  send(SOCKS_VERSION, methods.length, ...methods);
  const [version, method] = await read(2);
  if (version !== SOCKS_VERSION || !methods.includes(method)) {
    throw new Error("the proxy does not speak SOCKS5, or wants another way to sign in");
  }
  if (method === PASSWORD_AUTH) {
    send(PASSWORD_AUTH_VERSION, ...credentials!.flatMap(withLength));
    if ((await read(2))[1] !== 0) throw new Error("the proxy refused the user and password");
  }
  send(SOCKS_VERSION, CONNECT, 0, ...socksAddress(hostname), port >> 8, port & 0xff);
  const [, reply, , type] = await read(4);
  if (reply !== 0) throw new Error(`the proxy refused a tunnel with SOCKS5 reply ${reply}`);
  // The address and port that the proxy bound are of no use here.
  await read((type === IPV4 ? 4 : type === IPV6 ? 16 : (await read(1))[0]) + 2);
}

/** `hostname` is a URL's, so an IPv6 address has hexadecimal groups only. */
function socksAddress(hostname: string): number[] {
  const family = isIP(hostname);
  if (family === 0) return [DOMAIN, ...withLength(hostname)];
  if (family === 4) return [IPV4, ...hostname.split(".").map(Number)];
  const [before, after = ""] = hostname.split("::")
    .map((part) => part.split(":").map((group) => group.padStart(4, "0")).join(""));
  return [IPV6, ...Buffer.from(before + after.padStart(32 - before.length, "0"), "hex")];
}

function withLength(text: string): number[] {
  if (text.length > 255) throw new Error("a name or password is too long for SOCKS5");
  return [text.length, ...Buffer.from(text, "latin1")];
}
