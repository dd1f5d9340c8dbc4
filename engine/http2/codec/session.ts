import type { Fields } from "../../core/fields.ts";
import type { Limits } from "../../core/limits.ts";
import { FrameBudget } from "./budget.ts";
import { ConnectionError, ErrorCode, malformed, protocolError, StreamError } from "./errors.ts";
import {
  checkShape,
  Flag,
  type Frame,
  FrameReader,
  FrameType,
  INITIAL_WINDOW,
  MAX_WINDOW,
  readUint31,
  uint32,
  unpadded,
} from "./frames.ts";
import { type HeaderBlock, HeaderBlockReader } from "./header-block.ts";
import { checkFields } from "./request.ts";
import { type FrameOutput, FrameSender } from "./sender.ts";
import { readSettings, serverSettings, Setting } from "./settings.ts";
import { StreamTable } from "./stream-table.ts";
import { Stream } from "./stream.ts";

/** Whoever runs a session. */
export interface SessionUser {
  /** A request has begun. Must set `stream.user`, or throw a `StreamError`. */
  onRequest(stream: Stream, fields: Fields): void;
  /** A stream has been reset for the peer's fault. */
  onStreamError(error: StreamError): void;
  /** The last open stream has closed. */
  onIdle(): void;
}

/** What all of a connection's uploads may have on the way, and what one of them may. */
const CONNECTION_WINDOW = 16 * 1024 * 1024, STREAM_WINDOW = 2 * 1024 * 1024;
/** The number of streams that we reset lately, on which frames may still be on their way. */
const MAX_REMEMBERED_RESETS = 1024;
const SHUTDOWN_PING = "lastcall";

/**
 * The server's side of one HTTP/2 connection (RFC 9113): bytes in, events and frames out, with no
 * sockets and no timers.
 */
export class Session {
  readonly streams: StreamTable = new StreamTable();
  readonly sender: FrameSender;
  readonly budget: FrameBudget;
  /** Whether the client's preface and first SETTINGS have come. */
  prefaceReceived = false;
  /** "draining" lies between the two GOAWAY frames of a graceful end (RFC 9113, 6.8). */
  state: "open" | "draining" | "closing" = "open";
  readonly #user: SessionUser;
  readonly #maxStreams: number;
  readonly #reader = new FrameReader();
  readonly #blocks: HeaderBlockReader;
  readonly #resets = new Set<number>();
  /** The highest stream that the client has opened, and the highest that was taken on. */
  #lastId = 0;
  #lastAccepted = 0;
  /** The latest run of ids that the client passed over, between these two. */
  #skippedIds = { after: 0, before: 0 };
  #initialWindow = INITIAL_WINDOW;
  #receiveWindow = CONNECTION_WINDOW;
  #grownWindows = 0;
  #opened = 0;
  #windowUpdates = 0;

  constructor(limits: Limits, output: FrameOutput, user: SessionUser) {
    this.#user = user;
    this.#maxStreams = limits.maxStreams;
    this.budget = new FrameBudget(limits.frameBudget);
    this.#blocks = new HeaderBlockReader(limits, this.budget);
    this.sender = new FrameSender(output, (stream) => this.#closeIfDone(stream));
    this.sender.frame(FrameType.SETTINGS, 0, 0, serverSettings(limits));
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
        if (frame.id > this.#lastId) throw protocolError(error.message);
        this.budget.spend("Provoked resets");
        this.#user.onStreamError(error);
        this.reset(frame.id, error.code);
      }
    }
  }

  /** Opens stream 1 for a request that came as HTTP/1.1 with `Upgrade: h2c` (RFC 7540, 3.2). */
  adopt(settings: Uint8Array): Stream {
    this.#applySettings(settings);
    return this.#open(this.#lastId = 1, true);
  }

  /** Lets the peer send more on a stream whose reader has room. */
  replenishWindow(stream: Stream): void {
    if (stream.remoteEnded || !this.streams.has(stream.id)) return;
    if (!stream.windowGrown) this.#grownWindows++;
    stream.windowGrown = true;
    const share = Math.floor(CONNECTION_WINDOW / this.#grownWindows);
    const window = Math.max(INITIAL_WINDOW, Math.min(share, STREAM_WINDOW));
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

  /** Asks for no new requests, but takes those on their way until the PING comes back. */
  announceShutdown(): void {
    if (this.state !== "open") return;
    this.state = "draining";
    this.sender.frame(FrameType.GOAWAY, 0, 0, uint32(MAX_WINDOW) + uint32(ErrorCode.NO_ERROR));
    this.sender.frame(FrameType.PING, 0, 0, SHUTDOWN_PING);
  }

  /** Takes no more requests, and tells the client which was the last. */
  goAway(code: ErrorCode): void {
    if (this.state === "closing" && code === ErrorCode.NO_ERROR) return;
    this.state = "closing";
    this.sender.frame(FrameType.GOAWAY, 0, 0, uint32(this.#lastAccepted) + uint32(code));
  }

  /** Closes every stream, since the connection is gone. */
  closeStreams(): void {
    for (const stream of this.streams.values()) this.#close(stream);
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
      case FrameType.CONTINUATION:
        return this.#onHeaders(frame.id, this.#blocks.add(frame));
      case FrameType.PRIORITY:
        // Ignored, as RFC 9113, 5.3.2 allows; but browsers send several for one request.
        this.budget.spend("PRIORITY frames", 0.25);
        return checkDependency(frame.id, readUint31(frame.payload, 0));
      case FrameType.RST_STREAM:
        return this.#onReset(frame);
      case FrameType.SETTINGS:
        return this.#onSettings(frame);
      case FrameType.PUSH_PROMISE:
        throw protocolError("A client cannot push");
      case FrameType.PING:
        return this.#onPing(frame);
      case FrameType.WINDOW_UPDATE:
        return this.#onWindowUpdate(frame);
      default:
        // A client's GOAWAY concerns only pushed streams, and unknown types are ignored.
        return this.budget.spend("Frames without meaning");
    }
  }

  #onHeaders(id: number, block: HeaderBlock | undefined): void {
    if (!block) return;
    if (id % 2 === 0) throw protocolError(`A client cannot open stream ${id}`);
    if (id <= this.#lastId) return this.#onTrailers(id, block);
    if (id > this.#lastId + 2) this.#skippedIds = { after: this.#lastId, before: id };
    this.#lastId = id;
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
    this.#user.onRequest(this.#open(id, block.endStream), block.fields);
  }

  #onTrailers(id: number, { fields, endStream, dependency }: HeaderBlock): void {
    const stream = this.streams.get(id);
    if (!stream) {
      if (this.#resets.has(id)) return this.budget.spend("Frames on closed streams");
      const skipped = id > this.#skippedIds.after && id < this.#skippedIds.before;
      const code = skipped ? ErrorCode.PROTOCOL_ERROR : ErrorCode.STREAM_CLOSED;
      throw new ConnectionError(code, `Stream ${id} cannot be opened again or out of order`);
    }
    if (stream.remoteEnded) {
      throw new StreamError(ErrorCode.STREAM_CLOSED, "HEADERS follows the end");
    }
    if (!endStream) throw malformed("Trailers do not end their stream");
    checkDependency(id, dependency);
    this.#remoteEnd(stream, checkFields(fields));
  }

  #onData(frame: Frame): void {
    const stream = this.#find(frame), size = frame.payload.length, bytes = unpadded(frame);
    const last = (frame.flags & Flag.END_STREAM) !== 0;
    // Given back at once: the streams' windows bound memory, and one unread body blocks no other.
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
    stream.user.onData(bytes);
    if (last && this.streams.has(stream.id)) this.#remoteEnd(stream);
  }

  #onReset(frame: Frame): void {
    const stream = this.#find(frame);
    this.budget.spend("Resets");
    if (stream) this.#close(stream);
  }

  #onSettings({ flags, payload }: Frame): void {
    this.budget.spend("SETTINGS frames");
    if (flags & Flag.ACK) return;
    this.#applySettings(payload);
    this.sender.frame(FrameType.SETTINGS, Flag.ACK, 0);
  }

  #applySettings(payload: Uint8Array): void {
    for (const [setting, value] of readSettings(payload)) {
      if (setting === Setting.HEADER_TABLE_SIZE) this.sender.hpack.limitTable(value);
      if (setting !== Setting.INITIAL_WINDOW_SIZE) continue;
      for (const stream of this.streams.values()) {
        this.sender.growStreamWindow(stream, value - this.#initialWindow, ConnectionError);
      }
      this.#initialWindow = value;
    }
  }

  #onPing({ flags, payload }: Frame): void {
    this.budget.spend("PING frames");
    const text = String.fromCharCode(...payload);
    if (!(flags & Flag.ACK)) this.sender.frame(FrameType.PING, Flag.ACK, 0, text);
    else if (this.state === "draining" && text === SHUTDOWN_PING) this.goAway(ErrorCode.NO_ERROR);
  }

  #onWindowUpdate(frame: Frame): void {
    // Each DATA frame may be answered twice, and each request may widen its window twice.
    const expected = 2 * (this.sender.dataFrames + this.#opened);
    if (this.#windowUpdates < expected) this.#windowUpdates++;
    else this.budget.spend("WINDOW_UPDATE frames");
    const increment = readUint31(frame.payload, 0);
    if (frame.id === 0) return this.sender.growConnectionWindow(increment);
    const stream = this.#find(frame);
    if (!stream) return;
    if (increment === 0) throw malformed("A window is widened by 0");
    this.sender.growStreamWindow(stream, increment);
  }

  /** The stream of a frame that cannot open one; undefined when it has closed. */
  #find({ id }: Frame): Stream | undefined {
    if (id > this.#lastId || id % 2 === 0) throw protocolError(`Stream ${id} was never opened`);
    return this.streams.get(id);
  }

  #open(id: number, ended: boolean): Stream {
    const stream = new Stream(id, this.#initialWindow);
    stream.remoteEnded = ended;
    this.#opened++;
    this.#lastAccepted = id;
    this.streams.add(stream);
    return stream;
  }

  #remoteEnd(stream: Stream, trailers?: Fields): void {
    stream.remoteEnded = true;
    stream.user.onEnd(trailers);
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
    stream.user?.onClose(finished);
    if (this.streams.size === 0) this.#user.onIdle();
  }
}

/** RFC 7540, 5.3.1. */
function checkDependency(id: number, dependency: number): void {
  if (id === dependency) throw malformed("A stream depends on itself");
}
