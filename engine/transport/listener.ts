import { type AddressInfo, createServer, type Server, type Socket as NetSocket } from "node:net";
import { setImmediate } from "node:timers";
import { keepAccepting } from "../runtime/accept-retry.ts";
import type { ClientCertificate } from "../tls/client-certificate.ts";
import type { Handshaker } from "../tls/handshake.ts";
import { MAX_DELAY } from "../util/time.ts";
import { type Address, toAddress } from "./address.ts";
import type { Clock, Timed } from "./clock.ts";
import { Wire } from "./wire.ts";

/** What is known of a connection before any protocol runs on it. */
export interface Peer {
  address: Address;
  /** The port that it connected to. */
  localPort: number;
  secure: boolean;
  /** The protocol agreed by ALPN. */
  alpn?: string;
  certificate?: ClientCertificate;
  /** The clock's time when it connected. */
  acceptedAt: number;
  /** Set when the rest is a trusted proxy's word: the connection from that proxy. */
  proxy?: Peer;
}

interface ListenerOptions {
  port: number;
  hostname?: string;
  /** A socket that is bound already, to use in place of those two. */
  fd?: number;
  spareFd?: () => number;
  /** Without it, all connections are plain text. */
  handshaker?: Handshaker;
  /** The peer waits for a greeting, so no byte can tell: all are TLS with a handshaker, or none. */
  speaksFirst?: boolean;
  clock: Clock;
  /** Time for the first byte and the TLS handshake together. */
  openingTimeout: number;
  stallTimeout: number;
  /** Must set `wire.user`. */
  onWire(wire: Wire, peer: Peer): void;
  onOpeningTimeout(peer: Peer): void;
  onError(error: unknown): void;
}

/** The first byte of every TLS connection: a handshake record (RFC 8446, 5.1). */
const TLS_HANDSHAKE = 22;
/** A burst of connections should wait, not be dropped; the system caps this. */
export const BACKLOG = 8192;
/** How often and how long, in ms, a listener also accepts from its spare socket. */
const VISIT_PERIOD = 100, VISIT_TIME = 2;

/** Accepts connections, tells TLS from plain text by the first byte, and hands on wires. */
export class Listener {
  readonly #options: ListenerOptions;
  readonly #server = this.#createServer();
  /** Connections before their first byte or in their handshake. */
  readonly #opening = new Set<NetSocket>();
  readonly #wires = new Set<Wire>();
  #retries: ReturnType<typeof setInterval> | undefined;
  #visits: ReturnType<typeof setInterval> | undefined;
  #visitor: Server | undefined;
  #onEmpty: (() => void) | undefined;

  constructor(options: ListenerOptions) {
    this.#options = options;
  }

  async listen(): Promise<Address> {
    const { port, hostname, fd, spareFd, onError } = this.#options;
    await new Promise<void>((resolve, reject) => {
      this.#server.once("error", reject);
      if (fd !== undefined) this.#server.listen({ fd }, BACKLOG, resolve);
      else this.#server.listen({ port, host: hostname, backlog: BACKLOG }, resolve);
    });
    this.#server.on("error", onError);
    this.#retries = keepAccepting(this.#server, BACKLOG);
    if (spareFd) this.#visits = setInterval(() => this.#visit(spareFd), VISIT_PERIOD);
    const bound = this.#server.address() as AddressInfo;
    return toAddress(bound.address, bound.port);
  }

  /** Stops accepting, and resolves when every connection has finished or `timeout` has cut it. */
  async close(timeout: number): Promise<void> {
    clearInterval(this.#retries);
    clearInterval(this.#visits);
    this.#visitor?.close();
    this.#server.close();
    for (const socket of this.#opening) socket.destroy();
    for (const wire of this.#wires) wire.user.onShutdown();
    if (this.#wires.size === 0) return;
    const cut = (): void => this.#wires.forEach((wire) => wire.destroy());
    const timer = setTimeout(cut, Math.min(timeout, MAX_DELAY));
    await new Promise<void>((resolve) => this.#onEmpty = resolve);
    clearTimeout(timer);
  }

  #createServer(): Server {
    return createServer({ allowHalfOpen: true, noDelay: true }, (socket) => this.#accept(socket));
  }

  /** Accepts for a moment from another server's socket, whose queue is empty while it is well. */
  #visit(spareFd: () => number): void {
    if (this.#visitor) return;
    const visitor = this.#visitor = this.#createServer().on("error", () => {});
    try {
      visitor.listen({ fd: spareFd() }, BACKLOG);
    } catch { /* Out of descriptors: the next visit tries again. */ }
    // The wait for an immediate sees to it that sockets have been polled, however late the timer.
    setTimeout(() =>
      setImmediate(() => {
        visitor.close();
        this.#visitor = undefined;
      }), VISIT_TIME);
  }

  #accept(socket: NetSocket): void {
    const { clock, handshaker, speaksFirst, openingTimeout, onOpeningTimeout } = this.#options;
    const peer: Peer = {
      address: toAddress(socket.remoteAddress, socket.remotePort),
      localPort: socket.localPort ?? 0,
      secure: false,
      acceptedAt: clock.now,
    };
    if (speaksFirst && !handshaker) return void this.#open(socket, peer);
    const drop = (): void => void socket.destroy();
    const deadline: Timed = {
      tick(): void {
        if (!clock.passed(peer.acceptedAt, openingTimeout)) return;
        onOpeningTimeout(peer);
        opened();
        drop();
      },
    };
    const opened = (): void => {
      this.#opening.delete(socket);
      clock.delete(deadline);
      socket.off("end", drop).off("close", opened);
    };
    this.#opening.add(socket);
    clock.add(deadline);
    socket.on("error", drop).on("end", drop).on("close", opened);
    socket.once("data", (first: Uint8Array) => {
      if (!handshaker || first[0] !== TLS_HANDSHAKE) {
        if (speaksFirst) return drop();
        const wire = this.#open(socket, peer);
        opened();
        return wire.receive(first);
      }
      socket.pause().unshift(first);
      handshaker(socket, (secured, certificate) => {
        const alpn = secured.alpnProtocol || undefined;
        this.#open(secured, { ...peer, secure: true, alpn, certificate });
        opened();
      });
    });
  }

  #open(socket: NetSocket, peer: Peer): Wire {
    const wire = new Wire(socket, this.#options.clock, this.#options.stallTimeout);
    this.#wires.add(wire);
    socket.once("close", () => {
      this.#wires.delete(wire);
      if (this.#wires.size === 0) this.#onEmpty?.();
    });
    this.#options.onWire(wire, peer);
    return wire;
  }
}
