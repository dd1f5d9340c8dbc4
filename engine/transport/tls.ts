import type { Buffer } from "node:buffer";
import type { KeyObject } from "node:crypto";
import type { Socket as NetSocket } from "node:net";
import type { TLSSocket } from "node:tls";

/** What a TLS listener presents. */
export interface TlsOptions {
  /** The certificate in PEM, followed by its chain. */
  cert: string;
  /** Its private key in PEM. */
  key: string;
  /** Protocols to offer, best first. Those that the engine does not speak are left out. */
  alpn?: readonly string[];
}

/** Runs the handshake on an accepted socket. When that fails the socket is closed. */
export type Handshaker = (socket: NetSocket, done: (secured: TLSSocket) => void) => void;

/** `spoken` lists the ALPN protocols that the caller can carry, best first. */
export async function createHandshaker(
  { cert, key, alpn }: TlsOptions,
  spoken: readonly string[],
): Promise<Handshaker> {
  await checkPair(cert, key);
  const { createServer } = await import("node:tls");
  // This server never listens; it is handed sockets, and they are known again by their two ends.
  const waiting = new Map<string, (secured: TLSSocket) => void>();
  const ALPNProtocols = alpn?.filter((protocol) => spoken.includes(protocol)) ?? [...spoken];
  // An HTTP/1.0 client may offer only its own name, and no match fails the handshake.
  if (ALPNProtocols.includes("http/1.1")) ALPNProtocols.push("http/1.0");
  const server = createServer({ cert, key, ALPNProtocols }, (secured) => {
    const ends = endsOf(secured), done = waiting.get(ends);
    waiting.delete(ends);
    secured.allowHalfOpen = true;
    if (done) done(secured);
    else secured.destroy();
  });
  server.on("tlsClientError", (_error, socket) => socket.destroy());
  return (socket, done) => {
    const ends = endsOf(socket);
    waiting.set(ends, done);
    socket.once("close", () => waiting.get(ends) === done && waiting.delete(ends));
    // A client that stops sending within the handshake can never finish it.
    socket.allowHalfOpen = false;
    server.emit("connection", socket);
  };
}

/** The runtime would take a bad pair now, and fail every handshake later. */
async function checkPair(cert: string, key: string): Promise<void> {
  const { createPrivateKey, createPublicKey, X509Certificate } = await import("node:crypto");
  const read = (what: string, parse: () => KeyObject): Buffer => {
    try {
      return parse().export({ type: "spki", format: "der" });
    } catch (cause) {
      throw new TypeError(`Cannot serve TLS: tls.${what} is not valid PEM`, { cause });
    }
  };
  const certified = read("cert", () => new X509Certificate(cert).publicKey);
  if (!certified.equals(read("key", () => createPublicKey(createPrivateKey(key))))) {
    throw new TypeError("Cannot serve TLS: tls.key is not the key of tls.cert");
  }
}

function endsOf(socket: NetSocket): string {
  return `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress}`;
}
