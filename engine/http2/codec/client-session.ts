import { type Fields, trimBlanks } from "../../core/fields.ts";
import type { Limits } from "../../core/limits.ts";
import { asBuffer } from "../../util/bytes.ts";
import { ErrorCode, errorName, malformed } from "./errors.ts";
import { FrameType, MAX_STREAM_ID, readUint31, uint32 } from "./frames.ts";
import type { HeaderBlock } from "./header-block.ts";
import { type Http2Response, readResponse } from "./response.ts";
import type { FrameOutput } from "./sender.ts";
import { Session, type SessionConsumer } from "./session.ts";
import { clientSettings } from "./settings.ts";
import { Stream, type StreamConsumer } from "./stream.ts";

export interface ClientStreamConsumer extends StreamConsumer {
  /** Whether the final response's head has yet to come. */
  readonly awaitsResponse: boolean;
  onResponse(response: Http2Response): void;
}

/**
 * The client's side of an HTTP/2 connection. It opens streams until either side sends GOAWAY or the
 * ids run out; from then on it is `retired`, and only finishes the streams that are open. A stream
 * that the server's GOAWAY leaves unprocessed is closed as if by REFUSED_STREAM.
 */
export class ClientSession extends Session {
  retired = false;
  /** Why the server is closing the connection, if its GOAWAY named an error. */
  goAwayReason: string | undefined;

  constructor(limits: Limits, output: FrameOutput, consumer: SessionConsumer) {
    super("client", clientSettings(), limits, output, consumer);
  }

  /** Whether the server is known to take another stream. Before its SETTINGS, that is not known. */
  get hasRoom(): boolean {
    return this.prefaceReceived && !this.retired && this.streams.size < this.peerMaxStreams;
  }

  /** Opens a stream by sending a request's head. `last` says that no body follows. */
  request(consumer: ClientStreamConsumer, fields: Fields, last: boolean): Stream {
    this.lastId += this.lastId === 0 ? 1 : 2;
    if (this.lastId === MAX_STREAM_ID) this.retired = true;
    const stream = new Stream(this.lastId, this.initialWindow);
    stream.consumer = consumer;
    this.addStream(stream);
    // A server may reset each stream once without that being a flood.
    this.budget.earn(1);
    this.sender.headers(stream, fields, last);
    this.replenishWindow(stream);
    return stream;
  }

  goAway(code: ErrorCode): void {
    this.retired = true;
    this.sender.frame(FrameType.GOAWAY, 0, 0, uint32(0) + uint32(code));
  }

  protected onHeaders(id: number, block: HeaderBlock): void {
    const stream = this.find({ id });
    if (!stream) return this.budget.spend("Frames on closed streams");
    // Blanks around a value are forbidden (RFC 9113, 8.2.1), but servers send them.
    block.fields = block.fields.map((text, i) => i % 2 === 1 ? trimBlanks(text) : text);
    const consumer = stream.consumer as ClientStreamConsumer;
    if (!consumer.awaitsResponse) return this.onTrailers(stream, block);
    const response = readResponse(block.fields);
    if (response.status < 200) {
      if (block.endStream) throw malformed("An interim response ends its stream");
      return this.budget.spend("Interim responses");
    }
    consumer.onResponse(response);
    if (block.endStream) this.endRemote(stream);
  }

  protected onGoAway(payload: Uint8Array): void {
    this.budget.spend("GOAWAY frames");
    this.retired = true;
    const lastProcessed = readUint31(payload, 0), code = asBuffer(payload).readUInt32BE(4);
    if (code !== ErrorCode.NO_ERROR) this.goAwayReason = errorName(code);
    const refusal = code === ErrorCode.HTTP_1_1_REQUIRED ? code : ErrorCode.REFUSED_STREAM;
    for (const stream of this.streams.values()) {
      if (stream.id > lastProcessed) this.closeByPeer(stream, refusal);
    }
  }
}
