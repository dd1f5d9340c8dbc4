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
  const { createServer } = await import("node:tls");
  // This server never listens; it is handed sockets, and they are known again by their two ends.
  const waiting = new Map<string, (secured: TLSSocket) => void>();
  const ALPNProtocols = alpn?.filter((protocol) => spoken.includes(protocol)) ?? [...spoken];
  const server = createServer({ cert, key, ALPNProtocols }, (secured) => {
    const ends = endsOf(secured), done = waiting.get(ends);
    waiting.delete(ends);
    if (done) done(secured);
    else secured.destroy();
  });
  server.on("tlsClientError", (_error, socket) => socket.destroy());
  return (socket, done) => {
    const ends = endsOf(socket);
    waiting.set(ends, done);
    socket.once("close", () => waiting.get(ends) === done && waiting.delete(ends));
    server.emit("connection", socket);
  };
}

function endsOf(socket: NetSocket): string {
  return `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress}`;
}
