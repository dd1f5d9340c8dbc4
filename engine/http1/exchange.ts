import { IncomingBody } from "../core/body.ts";
import type { Client } from "../core/client.ts";
import { Exchange, type OutgoingHead, type ServerContext } from "../core/exchange.ts";
import { currentDate, type Fields, listOf } from "../core/fields.ts";
import { allowsContent, reasonPhrase } from "../core/status.ts";
import type { Peer } from "../transport/listener.ts";
import type { Channel, Wire, WireConsumer } from "../transport/wire.ts";
import type { RequestHead } from "./codec/request.ts";
import { chunkStart, fieldLines, lastChunk } from "./codec/serialize.ts";

/** What an exchange needs from the connection that carries it. */
export interface Http1ConnectionContext {
  readonly server: ServerContext;
  readonly peer: Peer;
  readonly wire: Wire;
  /** Tells the connection that the body has room again, or that the response is done. */
  advance(): void;
  /** Gives up the wire and what was read from it. `onClose` is called when it closes. */
  handTo(consumer: WireConsumer, onClose: () => void): void;
}

/** The most of an unread body that is read and dropped to keep the connection. */
export const MAX_DISCARD_BYTES = 256 * 1024;

/** How every response starts, whatever its status. */
const STATUS_LINE_PREFIX = "HTTP/1.1 ";
/** How many zeros `probe` may put before a chunk size. Clients limit its digits. */
const MAX_LEADING_ZEROS = 5;

/**
 * One request and its response over HTTP/1.1. The states are those of `Exchange`: "waiting" until
 * the head is written, "sending" during the body, then "done".
 *
 * The framing is chosen with the head and never changes. `keepAlive` only ever turns false. Bytes
 * that `probe` has sent early are left out of the next write, so the client sees each byte once.
 */
export class Http1Exchange extends Exchange {
  /** Whether the connection can carry another request after this one. */
  keepAlive: boolean;
  readonly #connection: Http1ConnectionContext;
  readonly #wire: Wire;
  readonly #isHttp10: boolean;
  #continuePending = false;
  readonly #maySwitchProtocol: boolean;
  #framing: "length" | "chunks" | "close" = "length";
  /** The number of bytes that `probe` has sent ahead of the next write. */
  #probeBytes = 0;
  #spell: ((name: string) => string) | undefined;

  constructor(connection: Http1ConnectionContext, client: Client, head?: RequestHead) {
    super(connection.server, connection.peer, client);
    this.#connection = connection;
    this.#wire = connection.wire;
    this.#isHttp10 = head?.isHttp10 ?? false;
    this.names = head?.names;
    // After a CONNECT, what follows is not HTTP.
    this.keepAlive = head !== undefined && head.keepAlive && head.method !== "CONNECT";
    this.#maySwitchProtocol = head?.method === "CONNECT" || head?.headers.upgrade !== undefined;
    if (head && head.length !== 0) {
      this.body = new IncomingBody(head.length, () => this.#onDemand(), this);
      this.#continuePending = !head.isHttp10 && head.headers.expect !== undefined;
    }
  }

  get congested(): boolean {
    return this.#wire.congested;
  }

  override get flushed(): boolean {
    return this.sink === this && this.#wire.backlog === 0;
  }

  get upgradable(): boolean {
    return this.body?.complete ?? true;
  }

  protected get awaitsBody(): boolean {
    return this.body!.hasRoom && !(this.#continuePending && this.body!.received === 0);
  }

  /**
   * Finds out whether a client that sent FIN has left or only half-closed: a write to one that has
   * left is answered with a reset. It sends a byte that the response would have had next anyway.
   */
  probe(): void {
    // If the handler takes over the connection, the next byte need not be a status line's.
    if (this.state === "waiting" && this.#maySwitchProtocol) return;
    if (this.state === "waiting" && this.#probeBytes < STATUS_LINE_PREFIX.length) {
      this.#wire.write(STATUS_LINE_PREFIX[this.#probeBytes++]);
    } else if (
      this.state === "sending" && this.#framing === "chunks" && this.#probeBytes < MAX_LEADING_ZEROS
    ) {
      this.#wire.write("0");
      this.#probeBytes++;
    }
  }

  override spellWith(spell: (name: string) => string): void {
    this.#spell = spell;
  }

  override shutDown(): void {
    this.keepAlive = false;
    super.shutDown();
  }

  protected sendInterim(status: number, fields: Fields): void {
    if (this.#isHttp10) return;
    const line = `${this.#takePrefix()}${status} ${reasonPhrase(status)}\r\n`;
    this.#wire.write(`${line}${fieldLines(fields)}\r\n`);
  }

  protected sendHead({ status, message, fields, length }: OutgoingHead, last: boolean): void {
    // 100 Continue cannot follow the head, and a streaming handler may read the body later.
    if (length < 0 && !last && status < 300 && !this.body?.complete) this.#sendContinue();
    const usual = status === 200 && message === "OK" && this.#probeBytes === 0;
    let text = usual ? "HTTP/1.1 200 OK\r\n" : `${this.#takePrefix()}${status} ${message}\r\n`;
    let dated = false, upgrades = false;
    for (let i = 0; i < fields.length; i += 2) {
      const name = fields[i];
      if (name === "connection") {
        if (listOf(fields[i + 1]).includes("close")) this.keepAlive = false;
        continue;
      }
      dated ||= name === "date";
      upgrades ||= name === "upgrade";
      text += `${this.#spell?.(name) ?? name}: ${fields[i + 1]}\r\n`;
    }
    if (!dated) text += `date: ${currentDate()}\r\n`;

    if (length >= 0) {
      text += `content-length: ${length}\r\n`;
    } else if (!this.#isHttp10 && allowsContent(status)) {
      this.#framing = "chunks";
      text += "transfer-encoding: chunked\r\n";
    } else if (!last) {
      this.#framing = "close";
      this.keepAlive = false;
    }

    if (this.body && !this.body.complete) this.#closeIfBodyUnwanted(status, last);
    if (!this.keepAlive) text += "connection: close\r\n";
    else if (this.#isHttp10) text += "connection: keep-alive\r\n";
    if (upgrades) text += "connection: upgrade\r\n";
    this.#wire.write(`${text}\r\n`);
  }

  protected sendData(bytes: Uint8Array): void {
    if (this.#framing !== "chunks") return this.#wire.write(bytes);
    this.#probeBytes = 0;
    this.#wire.write(chunkStart(bytes.length));
    this.#wire.write(bytes);
    this.#wire.write("\r\n");
  }

  protected sendEnd(trailers?: Fields): void {
    if (this.#framing === "chunks") this.#wire.write(lastChunk(trailers));
  }

  protected sendAbort(): void {
    this.keepAlive = false;
    // A plain close would look like a complete body here: the close is the framing, or the zeros
    // from `probe` read as the last chunk.
    if (this.#framing === "close" || this.#probeBytes > 0) this.#wire.reset();
  }

  protected override dropQueued(): void {
    this.#wire.reset();
  }

  protected sendUpgrade(fields: Fields | undefined, consumer: WireConsumer): Channel {
    if (fields) {
      const lines = `connection: upgrade\r\n${fieldLines(fields)}`;
      this.#wire.write(`${this.#takePrefix()}101 Switching Protocols\r\n${lines}\r\n`);
    }
    this.#wire.omit(STATUS_LINE_PREFIX.slice(0, this.#probeBytes));
    this.#connection.handTo(consumer, () => this.clientLeft());
    return this.#wire;
  }

  protected release(): void {
    this.#connection.advance();
  }

  /** Gives up keep-alive when the rest of the request's body may not come, or is large. */
  #closeIfBodyUnwanted(status: number, last: boolean): void {
    const { length, received, wanted } = this.body!;
    // Without a 100 there is no telling whether the body will come (RFC 9110, 10.1.1).
    if (this.#continuePending) this.keepAlive = false;
    this.#continuePending = false;
    if ((last || status >= 300 || !wanted) && length - received > MAX_DISCARD_BYTES) {
      this.keepAlive = false;
    }
  }

  #onDemand(): void {
    if (this.state === "waiting") this.#sendContinue();
    this.resetDeadlines();
    this.#connection.advance();
  }

  #sendContinue(): void {
    if (!this.#continuePending) return;
    this.#continuePending = false;
    this.#wire.write(`${this.#takePrefix()}100 Continue\r\n\r\n`);
    this.resetDeadlines();
  }

  #takePrefix(): string {
    const rest = this.#probeBytes === 0
      ? STATUS_LINE_PREFIX
      : STATUS_LINE_PREFIX.slice(this.#probeBytes);
    this.#probeBytes = 0;
    return rest;
  }
}
