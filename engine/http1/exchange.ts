import { IncomingBody } from "../core/body.ts";
import type { Client } from "../core/client.ts";
import { Exchange, type Head, type ServerContext } from "../core/exchange.ts";
import { currentDate, type Fields, listOf } from "../core/fields.ts";
import { allowsContent } from "../core/status.ts";
import type { Peer } from "../transport/listener.ts";
import type { Channel, Wire, WireUser } from "../transport/wire.ts";
import type { RequestHead } from "./codec/request.ts";
import { chunkStart, fieldLines, lastChunk } from "./codec/serialize.ts";

/** What an exchange needs from the connection that carries it. */
export interface Http1Carrier {
  readonly server: ServerContext;
  readonly peer: Peer;
  readonly wire: Wire;
  /** Goes on with whatever can be done now. */
  advance(): void;
  /** Gives up the wire and what was read from it. `onClose` is called when it closes. */
  handTo(user: WireUser, onClose: () => void): void;
}

/** The most of an unread body that is read and dropped to keep the connection. */
export const MAX_DISCARD = 256 * 1024;

/** How every response starts, whatever its status. */
const PREFIX = "HTTP/1.1 ";
/** Zeros before a chunk size; clients limit the digits that they read. */
const MAX_ZEROS = 5;

/** Writes one response as HTTP/1.1. */
export class Http1Exchange extends Exchange {
  /** Whether the connection can carry another request after this one. */
  keepAlive: boolean;
  readonly #carrier: Http1Carrier;
  readonly #wire: Wire;
  readonly #old: boolean;
  #owesContinue = false;
  readonly #leavesHttp: boolean;
  #framing: "length" | "chunks" | "close" = "length";
  /** The number of bytes that `probe` has sent ahead of the next write. */
  #ahead = 0;

  constructor(carrier: Http1Carrier, client: Client, head?: RequestHead) {
    super(carrier.server, carrier.peer, client);
    this.#carrier = carrier;
    this.#wire = carrier.wire;
    this.#old = head?.old ?? false;
    // After a CONNECT, what follows is not HTTP.
    this.keepAlive = head !== undefined && head.keepAlive && head.method !== "CONNECT";
    this.#leavesHttp = head?.method === "CONNECT" || head?.headers.upgrade !== undefined;
    if (head && head.length !== 0) {
      this.body = new IncomingBody(head.length, () => this.#onDemand());
      this.#owesContinue = !head.old && head.headers.expect !== undefined;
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
    return this.body!.hasRoom && !(this.#owesContinue && this.body!.received === 0);
  }

  /**
   * A client that has closed and one that has only finished sending look alike until they are
   * written to. So this sends a byte that would have come next anyway, if there is one.
   */
  probe(): void {
    // After a handover the next byte is anyone's guess.
    if (this.state === "waiting" && this.#leavesHttp) return;
    if (this.state === "waiting" && this.#ahead < PREFIX.length) {
      this.#wire.write(PREFIX[this.#ahead++]);
    } else if (this.state === "sending" && this.#framing === "chunks" && this.#ahead < MAX_ZEROS) {
      this.#wire.write("0");
      this.#ahead++;
    }
  }

  override shutDown(): void {
    this.keepAlive = false;
    super.shutDown();
  }

  protected sendHead({ status, message, fields, length }: Head, last: boolean): void {
    // A handler may begin a stream and only then read, when it would be too late to ask.
    if (length < 0 && !last && status < 300 && !this.body?.complete) this.#sendContinue();
    const usual = status === 200 && message === "OK" && this.#ahead === 0;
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
      text += `${name}: ${fields[i + 1]}\r\n`;
    }
    if (!dated) text += `date: ${currentDate()}\r\n`;

    if (length >= 0) {
      text += `content-length: ${length}\r\n`;
    } else if (!this.#old && allowsContent(status)) {
      this.#framing = "chunks";
      text += "transfer-encoding: chunked\r\n";
    } else if (!last) {
      this.#framing = "close";
      this.keepAlive = false;
    }

    if (this.body && !this.body.complete) this.#settleBody(status, last);
    if (!this.keepAlive) text += "connection: close\r\n";
    else if (this.#old) text += "connection: keep-alive\r\n";
    if (upgrades) text += "connection: upgrade\r\n";
    this.#wire.write(`${text}\r\n`);
  }

  protected sendData(bytes: Uint8Array): void {
    if (this.#framing !== "chunks") return this.#wire.write(bytes);
    this.#ahead = 0;
    this.#wire.write(chunkStart(bytes.length));
    this.#wire.write(bytes);
    this.#wire.write("\r\n");
  }

  protected sendEnd(trailers?: Fields): void {
    if (this.#framing === "chunks") this.#wire.write(lastChunk(trailers));
  }

  protected sendAbort(): void {
    this.keepAlive = false;
    // Where a close would pass for the end, or zeros for the last chunk, only a reset is honest.
    if (this.#framing === "close" || this.#ahead > 0) this.#wire.reset();
  }

  protected sendUpgrade(fields: Fields | undefined, user: WireUser): Channel {
    if (fields) {
      const lines = `connection: upgrade\r\n${fieldLines(fields)}`;
      this.#wire.write(`${this.#takePrefix()}101 Switching Protocols\r\n${lines}\r\n`);
    }
    this.#wire.omit(PREFIX.slice(0, this.#ahead));
    this.#carrier.handTo(user, () => this.left());
    return this.#wire;
  }

  protected release(): void {
    this.#carrier.advance();
  }

  /** Decides, as the head leaves, whether the rest of the request's body is worth waiting for. */
  #settleBody(status: number, last: boolean): void {
    const { length, received, wanted } = this.body!;
    // Without a 100 there is no telling whether the body will come (RFC 9110, 10.1.1).
    if (this.#owesContinue) this.keepAlive = false;
    this.#owesContinue = false;
    if ((last || status >= 300 || !wanted) && length - received > MAX_DISCARD) {
      this.keepAlive = false;
    }
  }

  #onDemand(): void {
    if (this.state === "waiting") this.#sendContinue();
    this.touch();
    this.#carrier.advance();
  }

  #sendContinue(): void {
    if (!this.#owesContinue) return;
    this.#owesContinue = false;
    this.#wire.write(`${this.#takePrefix()}100 Continue\r\n\r\n`);
    this.touch();
  }

  #takePrefix(): string {
    const rest = this.#ahead === 0 ? PREFIX : PREFIX.slice(this.#ahead);
    this.#ahead = 0;
    return rest;
  }
}
