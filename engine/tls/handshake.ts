import type { Socket as NetSocket } from "node:net";
import type { SecureContext, Server, TLSSocket } from "node:tls";
import { needsRelay, TlsRelay } from "../runtime/tls-backpressure.ts";
import type { ClientCertificate } from "./client-certificate.ts";
import type { ClientRoots } from "./client-roots.ts";
import { checkPair, type KeyPair } from "./pem.ts";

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

/** `spoken` lists the ALPN protocols that the caller can carry, best first. */
export async function createHandshaker(
  options: TlsOptions,
  spoken: readonly string[],
  onError: (error: unknown) => void,
): Promise<Handshaker> {
  const { cert, key, alpn, clientCa } = options;
  const { createSecureContext, createServer } = await import("node:tls");
  const currentRoots = clientCa === undefined ? undefined : await followRoots(clientCa);

  const contexts = new WeakMap<KeyPair, { ca?: string; context: SecureContext }>();
  function contextOf(pair: KeyPair): SecureContext {
    const ca = currentRoots?.().pem, known = contexts.get(pair);
    if (known && known.ca === ca) return known.context;
    checkServerPair(pair);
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

  const ALPNProtocols = alpn?.filter((protocol) => spoken.includes(protocol)) ?? [...spoken];
  // An HTTP/1.0 client may offer only its own name, and no match fails the handshake.
  if (ALPNProtocols.includes("http/1.1")) ALPNProtocols.push("http/1.0");
  const requestCert = currentRoots !== undefined;
  const SNICallback = options.sni || requestCert ? choose : undefined;

  /** A server that never listens. It is handed sockets, and `waiterOf` says who wants each back. */
  function serverFor(waiterOf: (secured: TLSSocket) => OnSecured | undefined): Server {
    return createServer({ cert, key, ALPNProtocols, SNICallback, requestCert }, (secured) => {
      const done = waiterOf(secured);
      secured.allowHalfOpen = true;
      const certificate = currentRoots && identify(secured, currentRoots);
      if (done && (certificate || !requestCert)) done(secured, certificate);
      else secured.destroy();
    }).on("tlsClientError", (_error, socket) => socket.destroy());
  }

  // A TLS socket is matched with the TCP socket that it was made from by their addresses.
  const waiting = new Map<string, OnSecured>();
  const server = serverFor((secured) => {
    const ends = endsOf(secured), done = waiting.get(ends);
    waiting.delete(ends);
    return done;
  });
  return (socket, done) => {
    if (needsRelay(socket)) {
      // A relay has no addresses to be matched by, so it gets a server of its own.
      const relay = new TlsRelay(socket);
      return void serverFor((secured) => {
        relay.attach(secured);
        return done;
      }).emit("connection", relay);
    }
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
    return roots && roots.source === pem ? roots : roots = new ClientRoots(pem);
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

function checkServerPair(pair: KeyPair): void {
  checkPair(pair, {
    unreadable: (part, cause) =>
      new TypeError(`Cannot serve TLS: tls.${part} is not valid PEM`, { cause }),
    mismatched: () => new TypeError("Cannot serve TLS: tls.key is not the key of tls.cert"),
  });
}

function endsOf(socket: NetSocket): string {
  return `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress}`;
}
