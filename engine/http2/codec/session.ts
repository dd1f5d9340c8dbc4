import type { Fields } from "../../core/fields.ts";
import type { Limits } from "../../core/limits.ts";
import { asBuffer } from "../../util/bytes.ts";
import { FrameBudget } from "./budget.ts";
import { ConnectionError, ErrorCode, malformed, protocolError, StreamError } from "./errors.ts";
import { checkFields } from "./fields.ts";
import {
  checkShape,
  Flag,
  type Frame,
  FrameReader,
  FrameType,
  INITIAL_WINDOW,
  PREFACE,
  readUint31,
  uint32,
  unpadded,
} from "./frames.ts";
import { type HeaderBlock, HeaderBlockReader } from "./header-block.ts";
import { type FrameOutput, FrameSender } from "./sender.ts";
import { readSettings, Setting } from "./settings.ts";
import { StreamTable } from "./stream-table.ts";
import type { Stream } from "./stream.ts";

/** Receives the events of a session that are not those of one stream's consumer. */
export interface SessionConsumer {
  /** Stream `id` is about to be reset, because the peer broke the protocol on it. */
  onStreamError(error: StreamError, id: number): void;
  /** The last open stream has closed. */
  onIdle(): void;
}

/** The receive windows: the bytes that the peer may have in flight in all, and on one stream. */
const CONNECTION_WINDOW = 16 * 1024 * 1024, STREAM_WINDOW = 2 * 1024 * 1024;
/** Frames may still be in flight on a stream that we reset. This many such ids are remembered. */
const MAX_REMEMBERED_RESETS = 1024;

/**
 * What both ends of an HTTP/2 connection do alike (RFC 9113): bytes in, events and frames out, with
 * no sockets and no timers. `ServerSession` and `ClientSession` add how streams open, and GOAWAY.
 *
 * A session first waits for the peer's preface, and is then open until `receive` throws. Only the
 * client opens streams, so their ids are odd. An id above `lastId` is idle, one in `streams` is
 * open or half-closed, and any other is closed.
 */
export abstract class Session {
  readonly streams: StreamTable = new StreamTable();
  readonly sender: FrameSender;
  readonly budget: FrameBudget;
  /** Whether the peer's preface has come, which ends with its first SETTINGS. */
  prefaceReceived = false;
  /** The highest stream that the client has opened. */
  protected lastId = 0;
  /** The send window of a new stream, as the peer has set it. */
  protected initialWindow: number = INITIAL_WINDOW;
  /** The number of open streams that the peer allows. */
  protected peerMaxStreams = Infinity;
  readonly #consumer: SessionConsumer;
  readonly #reader: FrameReader;
  readonly #blocks: HeaderBlockReader;
  readonly #resets = new Set<number>();
  #receiveWindow = CONNECTION_WINDOW;
  /** The number of open streams with `windowGrown`, which share the connection's window. */
  #grownWindows = 0;
  #opened = 0;
  #windowUpdates = 0;

  /** Sends our preface, with `settings` as the payload of its SETTINGS frame. */
  constructor(
    role: "client" | "server",
    settings: string,
    limits: Limits,
    output: FrameOutput,
    consumer: SessionConsumer,
  ) {
    this.#consumer = consumer;
    this.#reader = new FrameReader(role === "server" ? PREFACE : "");
    this.budget = new FrameBudget(limits.frameBudget);
    this.#blocks = new HeaderBlockReader(limits, this.budget);
    this.sender = new FrameSender(output, (stream) => this.#closeIfDone(stream));
    if (role === "client") output.write(PREFACE);
    this.sender.frame(FrameType.SETTINGS, 0, 0, settings);
    this.sender.frame(FrameType.WINDOW_UPDATE, 0, 0, uint32(CONNECTION_WINDOW - INITIAL_WINDOW));
  }

  /** Whether the preface or a header block is still on its way. */
  get awaitsHeaders(): boolean {
    return !this.prefaceReceived || this.#blocks.open ||
      this.#reader.partialType === FrameType.HEADERS;
  }

  /** Throws a `ConnectionError`, after which only `goAway` and `closeStreams` are of use. */
  receive(bytes: Uint8Array): void {
    this.#reader.feed(bytes);
    for (let frame; (frame = this.#reader.next());) {
      try {
        this.#onFrame(frame);
      } catch (error) {
        if (!(error instanceof StreamError)) throw error;
        // RST_STREAM cannot be sent for a stream that was never opened.
        if (frame.id > this.lastId) throw protocolError(error.message);
        this.budget.spend("Provoked resets");
        this.#consumer.onStreamError(error, frame.id);
        this.reset(frame.id, error.code);
      }
    }
  }

  /** Sends WINDOW_UPDATE once half of a stream's window is used. The reader must have room. */
  replenishWindow(stream: Stream, most = Infinity): void {
    if (stream.remoteEnded || !this.streams.has(stream.id)) return;
    if (!stream.windowGrown) this.#grownWindows++;
    stream.windowGrown = true;
    const share = Math.floor(CONNECTION_WINDOW / this.#grownWindows);
    const window = Math.max(INITIAL_WINDOW, Math.min(share, STREAM_WINDOW, most));
    if (stream.receiveWindow > window / 2) return;
    this.sender.frame(FrameType.WINDOW_UPDATE, 0, stream.id, uint32(window - stream.receiveWindow));
    stream.receiveWindow = window;
  }

  reset(id: number, code: ErrorCode): void {
    this.sender.frame(FrameType.RST_STREAM, 0, id, uint32(code));
    if (this.#resets.add(id).size > MAX_REMEMBERED_RESETS) {
      this.#resets.delete(this.#resets.values().next().value!);
    }
    const stream = this.streams.get(id);
    if (stream) this.#close(stream);
  }

  /** Closes every stream, since the connection is gone. */
  closeStreams(): void {
    for (const stream of this.streams.values()) this.#close(stream);
  }

  /** Sends GOAWAY. */
  abstract goAway(code: ErrorCode): void;

  protected abstract onHeaders(id: number, block: HeaderBlock): void;
  protected abstract onGoAway(payload: Uint8Array): void;
  protected onPingAck?(payload: string): void;

  protected addStream(stream: Stream): void {
    this.#opened++;
    this.streams.add(stream);
  }

  /** Whether we reset the stream lately, so that the peer's frames may still be in flight. */
  protected wasReset(id: number): boolean {
    return this.#resets.has(id);
  }

  protected onTrailers(stream: Stream, { fields, endStream, dependency }: HeaderBlock): void {
    if (stream.remoteEnded) {
      throw new StreamError(ErrorCode.STREAM_CLOSED, "HEADERS follows the end");
    }
    if (!endStream) throw malformed("Trailers do not end their stream");
    checkDependency(stream.id, dependency);
    this.endRemote(stream, checkFields(fields));
  }

  /** Closes a stream that the peer has aborted. */
  protected closeByPeer(stream: Stream, code: number): void {
    stream.peerResetCode = code;
    this.#close(stream);
  }

  #onFrame(frame: Frame): void {
    if (!this.prefaceReceived && (frame.type !== FrameType.SETTINGS || frame.flags & Flag.ACK)) {
      throw protocolError("The preface is not followed by SETTINGS");
    }
    this.prefaceReceived = true;
    this.#blocks.checkOrder(frame);
    checkShape(frame);
    switch (frame.type) {
      case FrameType.DATA:
        return this.#onData(frame);
      case FrameType.HEADERS:
      case FrameType.CONTINUATION: {
        const block = this.#blocks.add(frame);
        return block && this.onHeaders(frame.id, block);
      }
      case FrameType.PRIORITY:
        // Ignored, as RFC 9113, 5.3.2 allows; but browsers send several for one request.
        this.budget.spend("PRIORITY frames", 0.25);
        return checkDependency(frame.id, readUint31(frame.payload, 0));
      case FrameType.RST_STREAM:
        return this.#onReset(frame);
      case FrameType.SETTINGS:
        return this.#onSettings(frame);
      case FrameType.PUSH_PROMISE:
        // A client cannot push, and our client turns push off.
        throw protocolError("PUSH_PROMISE is not allowed");
      case FrameType.PING:
        return this.#onPing(frame);
      case FrameType.WINDOW_UPDATE:
        return this.#onWindowUpdate(frame);
      case FrameType.GOAWAY:
        return this.onGoAway(frame.payload);
      default:
        // Unknown types are ignored (RFC 9113, 5.5).
        return this.budget.spend("Frames without meaning");
    }
  }

  #onData(frame: Frame): void {
    const stream = this.find(frame), size = frame.payload.length, bytes = unpadded(frame);
    const last = (frame.flags & Flag.END_STREAM) !== 0;
    // The connection's window is replenished without waiting for readers, so that one unread
    // body blocks no other. The streams' windows bound memory.
    if ((this.#receiveWindow -= size) < CONNECTION_WINDOW / 2) {
      this.sender.frame(
        FrameType.WINDOW_UPDATE,
        0,
        0,
        uint32(CONNECTION_WINDOW - this.#receiveWindow),
      );
      this.#receiveWindow = CONNECTION_WINDOW;
    }
    if (!stream && this.#resets.has(frame.id)) return this.budget.spend("Late DATA frames", 0.1);
    if (!stream || stream.remoteEnded) {
      throw new StreamError(ErrorCode.STREAM_CLOSED, "DATA follows the end");
    }
    if ((stream.receiveWindow -= size) < 0) {
      throw new StreamError(ErrorCode.FLOW_CONTROL_ERROR, "DATA exceeds its stream's window");
    }
    if (bytes.length === 0 && !last) this.budget.spend("Empty DATA frames");
    this.budget.earnForContent(bytes.length);
    stream.consumer.onData(bytes);
    if (last && this.streams.has(stream.id)) this.endRemote(stream);
  }

  #onReset(frame: Frame): void {
    const stream = this.find(frame);
    this.budget.spend("Resets");
    if (stream) this.closeByPeer(stream, asBuffer(frame.payload).readUInt32BE(0));
  }

  #onSettings({ flags, payload }: Frame): void {
    this.budget.spend("SETTINGS frames");
    if (flags & Flag.ACK) return;
    this.applySettings(payload);
    this.sender.frame(FrameType.SETTINGS, Flag.ACK, 0);
  }

  protected applySettings(payload: Uint8Array): void {
    for (const [setting, value] of readSettings(payload)) {
      if (setting === Setting.HEADER_TABLE_SIZE) this.sender.hpack.limitTable(value);
      if (setting === Setting.MAX_CONCURRENT_STREAMS) this.peerMaxStreams = value;
      if (setting !== Setting.INITIAL_WINDOW_SIZE) continue;
      for (const stream of this.streams.values()) {
        this.sender.growStreamWindow(stream, value - this.initialWindow, ConnectionError);
      }
      this.initialWindow = value;
    }
  }

  #onPing({ flags, payload }: Frame): void {
    this.budget.spend("PING frames");
    const text = String.fromCharCode(...payload);
    if (flags & Flag.ACK) this.onPingAck?.(text);
    else this.sender.frame(FrameType.PING, Flag.ACK, 0, text);
  }

  #onWindowUpdate(frame: Frame): void {
    // An honest peer sends up to two for each DATA frame (stream and connection) and each stream.
    const expected = 2 * (this.sender.dataFrames + this.#opened);
    if (this.#windowUpdates < expected) this.#windowUpdates++;
    else this.budget.spend("WINDOW_UPDATE frames");
    const increment = readUint31(frame.payload, 0);
    if (frame.id === 0) return this.sender.growConnectionWindow(increment);
    const stream = this.find(frame);
    if (!stream) return;
    if (increment === 0) throw malformed("A window is widened by 0");
    this.sender.growStreamWindow(stream, increment);
  }

  /** The stream of a frame that cannot open one; undefined when it has closed. */
  protected find({ id }: Pick<Frame, "id">): Stream | undefined {
    if (id > this.lastId || id % 2 === 0) throw protocolError(`Stream ${id} was never opened`);
    return this.streams.get(id);
  }

  protected endRemote(stream: Stream, trailers?: Fields): void {
    stream.remoteEnded = true;
    stream.consumer.onEnd(trailers);
    this.#closeIfDone(stream);
  }

  #closeIfDone(stream: Stream): void {
    if (!stream.remoteEnded || stream.local !== "ended") return;
    this.budget.earn(1);
    this.#close(stream, true);
  }

  #close(stream: Stream, finished = false): void {
    if (!this.streams.delete(stream.id)) return;
    if (stream.windowGrown) this.#grownWindows--;
    this.sender.drop(stream);
    stream.consumer?.onClose(finished);
    if (this.streams.size === 0) this.#consumer.onIdle();
  }
}

/** RFC 7540, 5.3.1. */
export function checkDependency(id: number, dependency: number): void {
  if (id === dependency) throw malformed("A stream depends on itself");
}
