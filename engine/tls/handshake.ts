import type { Buffer } from "node:buffer";
import type { KeyObject } from "node:crypto";
import type { Socket as NetSocket } from "node:net";
import type { SecureContext, TLSSocket } from "node:tls";
import type { ClientCertificate } from "../core/client.ts";
import type { ClientRoots } from "./client-roots.ts";

/** What a TLS listener presents, and asks for. */
export interface TlsOptions {
  /** The certificate in PEM, followed by its chain. */
  cert: string;
  /** Its private key in PEM. */
  key: string;
  /** Protocols to offer, best first. Those that the engine does not speak are left out. */
  alpn?: readonly string[];
  /**
   * Chooses the certificate of a handshake; undefined stands for the one above. `host` is in lower
   * case with no trailing dot, and empty when the client names none. Each object is read once.
   */
  sni?(host: string): { cert: string; key: string } | undefined;
  /** Roots in PEM that every client's certificate must lead to, or what gives the current ones. */
  clientCa?: string | (() => string);
}

/** Runs the handshake on an accepted socket. When that fails the socket is closed. */
export type Handshaker = (socket: NetSocket, done: OnSecured) => void;

type OnSecured = (secured: TLSSocket, certificate?: ClientCertificate) => void;
type Pair = Pick<TlsOptions, "cert" | "key">;

/** `spoken` lists the ALPN protocols that the caller can carry, best first. */
export async function createHandshaker(
  options: TlsOptions,
  spoken: readonly string[],
  onError: (error: unknown) => void,
): Promise<Handshaker> {
  const { cert, key, alpn, clientCa } = options;
  const { createSecureContext, createServer } = await import("node:tls");
  const crypto = await import("node:crypto");
  const currentRoots = clientCa === undefined ? undefined : await followRoots(clientCa);

  const contexts = new WeakMap<Pair, { ca?: string; context: SecureContext }>();
  function contextOf(pair: Pair): SecureContext {
    const ca = currentRoots?.().pem, known = contexts.get(pair);
    if (known && known.ca === ca) return known.context;
    checkPair(pair, crypto);
    const context = createSecureContext({ cert: pair.cert, key: pair.key, ca });
    contexts.set(pair, { ca, context });
    return context;
  }
  contextOf(options);

  function choose(name: string, done: (error: Error | null, made?: SecureContext) => void): void {
    let context: SecureContext;
    try {
      context = contextOf(options.sni?.(name.toLowerCase().replace(/\.$/, "")) ?? options);
    } catch (error) {
      onError(error);
      return done(new Error("There is no certificate to present"));
    }
    done(null, context);
  }

  // This server never listens; it is handed sockets, and they are known again by their two ends.
  const waiting = new Map<string, OnSecured>();
  const ALPNProtocols = alpn?.filter((protocol) => spoken.includes(protocol)) ?? [...spoken];
  // An HTTP/1.0 client may offer only its own name, and no match fails the handshake.
  if (ALPNProtocols.includes("http/1.1")) ALPNProtocols.push("http/1.0");
  const requestCert = currentRoots !== undefined;
  const SNICallback = options.sni || requestCert ? choose : undefined;
  const server = createServer({ cert, key, ALPNProtocols, SNICallback, requestCert }, (secured) => {
    const ends = endsOf(secured), done = waiting.get(ends);
    waiting.delete(ends);
    secured.allowHalfOpen = true;
    const certificate = currentRoots && identify(secured, currentRoots);
    if (done && (certificate || !requestCert)) done(secured, certificate);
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

async function followRoots(given: string | (() => string)): Promise<() => ClientRoots> {
  const { ClientRoots } = await import("./client-roots.ts");
  let roots: ClientRoots | undefined;
  return () => {
    const pem = typeof given === "function" ? given() : given;
    return roots && roots.pem === pem ? roots : roots = new ClientRoots(pem);
  };
}

function identify(socket: TLSSocket, roots: () => ClientRoots): ClientCertificate | undefined {
  try {
    return roots().identify(socket);
  } catch {
    // A certificate that cannot be read proves nothing.
    return undefined;
  }
}

/** The runtime would take a bad pair now, and fail every handshake later. */
function checkPair({ cert, key }: Pair, crypto: typeof import("node:crypto")): void {
  const { createPrivateKey, createPublicKey, X509Certificate } = crypto;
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
