import { type AddressInfo, createServer, type Server, type Socket as NetSocket } from "node:net";
import { setImmediate } from "node:timers";
import { keepAccepting } from "../runtime/accept-retry.ts";
import type { ClientCertificate } from "../tls/client-certificate.ts";
import type { Handshaker } from "../tls/handshake.ts";
import { MAX_DELAY_MS } from "../util/time.ts";
import { type Address, toAddress } from "./address.ts";
import type { Clock, Tickable } from "./clock.ts";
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
  /**
   * The connection from a trusted proxy, when the other fields come from its forwarding headers.
   */
  proxy?: Peer;
}

interface ListenerOptions {
  port: number;
  hostname?: string;
  /** A socket that is bound already, to use in place of those two. */
  fd?: number;
  /** Gives a descriptor of another worker's socket, which is polled now and then. */
  spareFd?: () => number;
  /** Without it, all connections are plain text. */
  handshaker?: Handshaker;
  /** For protocols in which the server speaks first. With a handshaker, only TLS is then taken. */
  speaksFirst?: boolean;
  clock: Clock;
  /** Time for the first byte and the TLS handshake together. */
  openingTimeout: number;
  stallTimeout: number;
  /** Gives what to call when the connection has closed, or nothing to refuse it. */
  admit?(remote: Address, local: Address): (() => void) | undefined;
  /** Must set `wire.consumer`. */
  onWire(wire: Wire, peer: Peer): void;
  onOpeningTimeout(peer: Peer): void;
  onError(error: unknown): void;
}

/** The first byte of every TLS connection: a handshake record (RFC 8446, 5.1). */
const TLS_HANDSHAKE = 22;
/** A burst of connections should wait, not be dropped; the system caps this. */
export const BACKLOG = 8192;
/** How often and how long, in ms, a listener also accepts from its spare socket. */
const SPARE_POLL_INTERVAL_MS = 100, SPARE_POLL_DURATION_MS = 2;

/**
 * Accepts connections, tells TLS from plain text by the first byte, and hands on wires.
 *
 * It listens from `listen` to `close`, once. A connection is first opening, until its first byte
 * and any TLS handshake, under `openingTimeout`. Then it is a wire, until it closes. `close` drops
 * those that are opening, asks each wire's consumer to finish, and destroys what is left at the
 * time-out.
 */
export class Listener {
  readonly #options: ListenerOptions;
  readonly #server = this.#createServer();
  /** Connections before their first byte or in their handshake. */
  readonly #opening = new Set<NetSocket>();
  readonly #wires = new Set<Wire>();
  #acceptRetryTimer: ReturnType<typeof setInterval> | undefined;
  #sparePollTimer: ReturnType<typeof setInterval> | undefined;
  #spareServer: Server | undefined;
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
    this.#acceptRetryTimer = keepAccepting(this.#server, BACKLOG);
    if (spareFd) {
      this.#sparePollTimer = setInterval(() => this.#pollSpare(spareFd), SPARE_POLL_INTERVAL_MS);
    }
    const bound = this.#server.address() as AddressInfo;
    return toAddress(bound.address, bound.port);
  }

  /** Stops accepting, and resolves when every connection has finished or `timeout` has cut it. */
  async close(timeout: number): Promise<void> {
    clearInterval(this.#acceptRetryTimer);
    clearInterval(this.#sparePollTimer);
    this.#spareServer?.close();
    this.#server.close();
    for (const socket of this.#opening) socket.destroy();
    for (const wire of this.#wires) wire.consumer.onShutdown();
    if (this.#wires.size === 0) return;
    const cut = (): void => this.#wires.forEach((wire) => wire.destroy());
    const timer = setTimeout(cut, Math.min(timeout, MAX_DELAY_MS));
    await new Promise<void>((resolve) => this.#onEmpty = resolve);
    clearTimeout(timer);
  }

  #createServer(): Server {
    return createServer({ allowHalfOpen: true, noDelay: true }, (socket) => this.#accept(socket));
  }

  /**
   * Accepts for a moment from another worker's socket, to take its clients if that worker is stuck.
   */
  #pollSpare(spareFd: () => number): void {
    if (this.#spareServer) return;
    const spare = this.#spareServer = this.#createServer().on("error", () => {});
    try {
      spare.listen({ fd: spareFd() }, BACKLOG);
    } catch { /* Out of descriptors: the next poll tries again. */ }
    // An immediate runs after I/O, so the socket is polled at least once, however late the timer.
    setTimeout(() =>
      setImmediate(() => {
        spare.close();
        this.#spareServer = undefined;
      }), SPARE_POLL_DURATION_MS);
  }

  #accept(socket: NetSocket): void {
    const { clock, handshaker, speaksFirst, openingTimeout, onOpeningTimeout, admit } =
      this.#options;
    const peer: Peer = {
      address: toAddress(socket.remoteAddress, socket.remotePort),
      localPort: socket.localPort ?? 0,
      secure: false,
      acceptedAt: clock.now,
    };
    const leave = admit?.(peer.address, toAddress(socket.localAddress, peer.localPort));
    if (leave) socket.on("close", leave);
    else if (admit) return void socket.destroy();
    if (speaksFirst && !handshaker) return void this.#open(socket, peer);
    const drop = (): void => void socket.destroy();
    const deadline: Tickable = {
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
        if (leave) secured.on("close", leave);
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
