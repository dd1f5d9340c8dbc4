import { Buffer } from "node:buffer";
import { HttpError } from "./core/errors.ts";
import type { ServerContext } from "./core/exchange.ts";
import { HOP_BY_HOP, listOf } from "./core/fields.ts";
import type { Grammar } from "./http1/codec/parser.ts";
import { requestGrammar, type RequestHead } from "./http1/codec/request.ts";
import { Http1Connection, type ProtocolSwitcher } from "./http1/connection.ts";
import { Http2Connection } from "./http2/connection.ts";
import type { Peer } from "./transport/listener.ts";
import type { Wire } from "./transport/wire.ts";

/** The protocols that can be agreed by ALPN, best first. */
export const ALPN = ["h2", "http/1.1"] as const;

/** Chooses the protocol of each connection of one listener. */
export class Protocols implements ProtocolSwitcher {
  readonly #server: ServerContext;
  readonly #grammar: Grammar<RequestHead>;
  readonly #tlsOnly: boolean;

  constructor(server: ServerContext, tlsOnly: boolean) {
    this.#server = server;
    this.#grammar = requestGrammar(server.limits.maxTarget);
    this.#tlsOnly = tlsOnly;
  }

  start(wire: Wire, peer: Peer): void {
    if (peer.alpn === "h2") {
      return void (wire.consumer = new Http2Connection(this.#server, peer, wire));
    }
    const connection = wire.consumer = new Http1Connection(
      this.#server,
      peer,
      wire,
      this.#grammar,
      this,
    );
    if (this.#tlsOnly && !peer.secure) {
      connection.refuse(new HttpError(400, "Plain text was sent to a port that takes only TLS"));
    }
  }

  /** Switches to HTTP/2 for a client that has begun with its preface (RFC 9113, 3.3). */
  takePreface(from: Http1Connection, read: Uint8Array): void {
    from.handTo(new Http2Connection(this.#server, from.peer, from.wire), undefined, read);
  }

  /** Takes an `Upgrade: h2c` (RFC 7540, 3.2). A request with a body stays on HTTP/1.1. */
  takeUpgrade(
    from: Http1Connection,
    { method, target, headers, isHttp10, length }: RequestHead,
  ): boolean {
    const settings = headers["http2-settings"], options = listOf(headers.connection);
    const asked = listOf(headers.upgrade).includes("h2c") && options.includes("upgrade") &&
      options.includes("http2-settings") && /^(?:[\w-]{8})*$/.test(settings ?? "?");
    if (!asked || isHttp10 || length !== 0 || from.peer.secure) return false;

    from.wire.write(
      "HTTP/1.1 101 Switching Protocols\r\nconnection: upgrade\r\nupgrade: h2c\r\n\r\n",
    );
    const connection = new Http2Connection(this.#server, from.peer, from.wire);
    from.handTo(connection);
    for (const name of [...HOP_BY_HOP, ...options]) if (name !== "host") delete headers[name];
    const request = { method, target, headers, length, isUpgrade: false };
    connection.adopt(request, Buffer.from(settings, "base64url"));
    return true;
  }
}
