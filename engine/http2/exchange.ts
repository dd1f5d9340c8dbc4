import { IncomingBody } from "../core/body.ts";
import { Exchange, type OutgoingHead, type ServerContext } from "../core/exchange.ts";
import { currentDate, type Fields, HOP_BY_HOP } from "../core/fields.ts";
import type { Peer } from "../transport/listener.ts";
import type { Channel, WireConsumer } from "../transport/wire.ts";
import { ByteCollector } from "../util/bytes.ts";
import { Http2Channel } from "./channel.ts";
import { ErrorCode, malformed } from "./codec/errors.ts";
import { checkSize, type Http2Request } from "./codec/request.ts";
import type { Session } from "./codec/session.ts";
import type { Stream, StreamConsumer } from "./codec/stream.ts";
import { isCongested } from "./pacing.ts";

/** What an exchange needs from the connection that carries it. */
export interface Http2ConnectionContext {
  readonly server: ServerContext;
  readonly peer: Peer;
  readonly session: Session;
}

/**
 * One request and its response on an HTTP/2 stream. The states are those of `Exchange`. The stream
 * may outlive "done", while DATA waits for a window or the client is still uploading. After an
 * accepted extended CONNECT, every event of the stream goes to `channel`.
 */
export class Http2Exchange extends Exchange implements StreamConsumer {
  /** The clock's time when the response last moved, or had nothing to send. */
  progressAt: number;
  /** What the stream became after an upgrade. */
  channel: Http2Channel | undefined;
  readonly #session: Session;
  readonly #stream: Stream;
  /** DATA that came before an upgrade was accepted. The initial window bounds it. */
  readonly #early: ByteCollector | undefined;
  #continuePending = false;
  /** Bytes of the body that have come, whether or not they were taken. */
  #received = 0;

  constructor(
    { server, peer, session }: Http2ConnectionContext,
    stream: Stream,
    request: Http2Request,
  ) {
    const { method, target: path, headers, length } = request, { address } = peer;
    const isValid = request.refusal === undefined;
    super(server, peer, { method, path, httpVersion: "HTTP/2", headers, address, isValid });
    this.#session = session;
    this.#stream = stream;
    this.progressAt = server.clock.now;
    if (request.isUpgrade) {
      this.#early = new ByteCollector();
    } else if (!stream.remoteEnded) {
      this.body = new IncomingBody(length, () => this.#onDemand());
      this.#continuePending = headers.expect !== undefined;
    } else if (length > 0) {
      throw malformed("The request ends before its Content-Length");
    }
  }

  get congested(): boolean {
    return isCongested(this.#stream);
  }

  get upgradable(): boolean {
    return this.#early !== undefined;
  }

  protected get awaitsBody(): boolean {
    return this.#stream.receiveWindow > 0 && !(this.#continuePending && this.body!.received === 0);
  }

  onData(bytes: Uint8Array): void {
    if (this.channel) return this.channel.onData(bytes);
    if (this.#early) return this.#early.add(bytes);
    const body = this.body!;
    this.#received += bytes.length;
    if (body.length >= 0 && this.#received > body.length) {
      throw malformed("The body is longer than its Content-Length");
    }
    try {
      if (bytes.length > 0) this.receive(bytes);
    } catch (error) {
      this.refuse(error as Error);
    }
    if (this.state !== "done") this.#replenishWindow();
    else if (this.#stream.receiveWindow === 0) this.stopUpload();
  }

  onEnd(trailers?: Fields): void {
    const { body } = this;
    if (!body) return this.channel?.onEnd();
    if (this.#received < body.length) {
      throw malformed("The body is shorter than its Content-Length");
    }
    try {
      if (trailers) checkSize(trailers, this.server.limits);
      body.end(trailers);
    } catch (error) {
      this.refuse(error as Error);
    }
  }

  onSent(): void {
    this.progressAt = this.server.clock.now;
    if (this.congested) return;
    this.drained();
    this.channel?.onDrain();
  }

  onClose(finished: boolean): void {
    this.channel?.onClose();
    if (!finished || this.channel) this.clientLeft();
  }

  /** Answers with an error, and takes no more of the body. */
  refuse(error: Error): void {
    this.body?.fail(error);
    if (this.state !== "done") this.server.fail(this, error);
  }

  /** Tells a client that still sends that its answer is complete (RFC 9113, 8.1). */
  stopUpload(): void {
    if (this.#stream.local === "ended") this.#session.reset(this.#stream.id, ErrorCode.NO_ERROR);
  }

  protected sendInterim(status: number, fields: Fields): void {
    this.#session.sender.headers(this.#stream, [":status", String(status), ...fields], false);
  }

  protected sendHead({ status, fields, length }: OutgoingHead, last: boolean): void {
    // 100 Continue cannot follow the head, and a streaming handler may read the body later.
    if (length < 0 && !last && status < 300) this.#sendContinue();
    this.#continuePending = false;
    // Any success would tell the client that its upgrade was accepted.
    const block = withStatus(this.#early && status < 300 ? 400 : status, fields);
    if (length >= 0) block.push("content-length", String(length));
    this.#session.sender.headers(this.#stream, block, last);
  }

  protected sendData(bytes: Uint8Array): void {
    if (this.#stream.queued === 0) this.progressAt = this.server.clock.now;
    this.#session.sender.data(this.#stream, bytes);
  }

  protected sendEnd(trailers?: Fields): void {
    this.#session.sender.end(this.#stream, trailers);
  }

  protected sendAbort(): void {
    // What was written before the failure goes first, as far as the windows allow.
    this.#session.sender.flush(this.#stream);
    this.#session.reset(this.#stream.id, ErrorCode.INTERNAL_ERROR);
  }

  protected sendUpgrade(fields: Fields | undefined, consumer: WireConsumer): Channel {
    this.#session.sender.headers(this.#stream, withStatus(200, fields ?? []), false);
    const early = this.#early!.take();
    return this.channel = new Http2Channel(
      this.#session,
      this.#stream,
      this.server.clock,
      consumer,
      early,
    );
  }

  protected release(): void {
    this.progressAt = this.server.clock.now;
  }

  #onDemand(): void {
    if (this.state === "waiting") this.#sendContinue();
    this.resetDeadlines();
    this.#replenishWindow();
  }

  /** A body gets only the initial window until a handler reads it, which bounds memory. */
  #replenishWindow(): void {
    if (this.body!.wanted && this.body!.hasRoom) this.#session.replenishWindow(this.#stream);
  }

  #sendContinue(): void {
    if (!this.#continuePending) return;
    this.#continuePending = false;
    this.#session.sender.headers(this.#stream, [":status", "100"], false);
    this.resetDeadlines();
  }
}

function withStatus(status: number, fields: Fields): Fields {
  const block = [":status", String(status)];
  let dated = false;
  for (let i = 0; i < fields.length; i += 2) {
    dated ||= fields[i] === "date";
    if (!HOP_BY_HOP.has(fields[i])) block.push(fields[i], fields[i + 1]);
  }
  if (!dated) block.push("date", currentDate());
  return block;
}
