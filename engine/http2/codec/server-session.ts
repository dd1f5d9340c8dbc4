import type { Fields } from "../../core/fields.ts";
import type { Limits } from "../../core/limits.ts";
import { ConnectionError, ErrorCode, protocolError, StreamError } from "./errors.ts";
import { FrameType, MAX_STREAM_ID, uint32 } from "./frames.ts";
import type { HeaderBlock } from "./header-block.ts";
import type { FrameOutput } from "./sender.ts";
import { checkDependency, Session, type SessionConsumer } from "./session.ts";
import { serverSettings } from "./settings.ts";
import { Stream } from "./stream.ts";

export interface ServerSessionConsumer extends SessionConsumer {
  /** A request has begun. Must set `stream.consumer`, or throw a `StreamError`. */
  onRequest(stream: Stream, fields: Fields): void;
}

const SHUTDOWN_PING = "lastcall";

/**
 * The server's side of an HTTP/2 connection. `state` only moves forward (RFC 9113, 6.8):
 *
 * - "open": requests are accepted.
 * - "draining": a first GOAWAY has asked for no more, but those in flight are still accepted.
 * - "closing": a GOAWAY has named the last accepted stream, and later ones are refused.
 */
export class ServerSession extends Session {
  state: "open" | "draining" | "closing" = "open";
  readonly #consumer: ServerSessionConsumer;
  readonly #maxStreams: number;
  #lastAccepted = 0;
  /** The latest run of ids that the client passed over lies between these two. */
  #skippedIds = { after: 0, before: 0 };

  constructor(limits: Limits, output: FrameOutput, consumer: ServerSessionConsumer) {
    super("server", serverSettings(limits), limits, output, consumer);
    this.#consumer = consumer;
    this.#maxStreams = limits.maxStreams;
  }

  /** Opens stream 1 for a request that came as HTTP/1.1 with `Upgrade: h2c` (RFC 7540, 3.2). */
  openUpgradedStream(settings: Uint8Array): Stream {
    this.applySettings(settings);
    return this.#open(this.lastId = 1, true);
  }

  /** Asks for no new requests, but takes those on their way until the PING comes back. */
  announceShutdown(): void {
    if (this.state !== "open") return;
    this.state = "draining";
    this.sender.frame(FrameType.GOAWAY, 0, 0, uint32(MAX_STREAM_ID) + uint32(ErrorCode.NO_ERROR));
    this.sender.frame(FrameType.PING, 0, 0, SHUTDOWN_PING);
  }

  /** Takes no more requests, and tells the client which was the last. */
  goAway(code: ErrorCode): void {
    if (this.state === "closing" && code === ErrorCode.NO_ERROR) return;
    this.state = "closing";
    this.sender.frame(FrameType.GOAWAY, 0, 0, uint32(this.#lastAccepted) + uint32(code));
  }

  protected onHeaders(id: number, block: HeaderBlock): void {
    if (id % 2 === 0) throw protocolError(`A client cannot open stream ${id}`);
    if (id <= this.lastId) return this.#onLaterHeaders(id, block);
    if (id > this.lastId + 2) this.#skippedIds = { after: this.lastId, before: id };
    this.lastId = id;
    checkDependency(id, block.dependency);
    if (this.state === "closing") {
      this.budget.spend("Requests after GOAWAY");
      return this.reset(id, ErrorCode.REFUSED_STREAM);
    }
    if (this.streams.size >= this.#maxStreams) {
      throw new StreamError(
        ErrorCode.REFUSED_STREAM,
        `More than maxStreams (${this.#maxStreams}) are open`,
      );
    }
    this.#consumer.onRequest(this.#open(id, block.endStream), block.fields);
  }

  /** A client's GOAWAY concerns only pushed streams, of which there are none. */
  protected onGoAway(): void {
    this.budget.spend("Frames without meaning");
  }

  protected override onPingAck(payload: string): void {
    if (this.state === "draining" && payload === SHUTDOWN_PING) this.goAway(ErrorCode.NO_ERROR);
  }

  #onLaterHeaders(id: number, block: HeaderBlock): void {
    const stream = this.streams.get(id);
    if (stream) return this.onTrailers(stream, block);
    if (this.wasReset(id)) return this.budget.spend("Frames on closed streams");
    const skipped = id > this.#skippedIds.after && id < this.#skippedIds.before;
    const code = skipped ? ErrorCode.PROTOCOL_ERROR : ErrorCode.STREAM_CLOSED;
    throw new ConnectionError(code, `Stream ${id} cannot be opened again or out of order`);
  }

  #open(id: number, ended: boolean): Stream {
    const stream = new Stream(id, this.initialWindow);
    stream.remoteEnded = ended;
    this.#lastAccepted = id;
    this.addStream(stream);
    return stream;
  }
}
