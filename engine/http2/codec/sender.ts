import type { Fields } from "../../core/fields.ts";
import { ConnectionError, ErrorCode, protocolError, StreamError } from "./errors.ts";
import {
  Flag,
  frameHeader,
  FrameType,
  INITIAL_WINDOW,
  MAX_FRAME_SIZE,
  MAX_WINDOW,
} from "./frames.ts";
import { HpackEncoder } from "./hpack/encoder.ts";
import { SendQueue } from "./send-queue.ts";
import type { Stream } from "./stream.ts";

/** Where frames go. Strings are Latin-1. */
export interface FrameOutput {
  write(piece: Uint8Array | string): void;
  /** Asks for `pump` to be called once the running code has returned. */
  flushSoon(): void;
}

/** Writes frames. Content is queued on its stream until `pump` sends it, round-robin. */
export class FrameSender {
  readonly hpack: HpackEncoder = new HpackEncoder();
  /** The number of DATA frames and of their bytes ever sent. */
  dataFrames = 0;
  dataBytes = 0;
  readonly #output: FrameOutput;
  readonly #onEnded: (stream: Stream) => void;
  /** Streams that have something to send and room in their send window. */
  readonly #ready = new SendQueue();
  #window = INITIAL_WINDOW;

  constructor(output: FrameOutput, onEnded: (stream: Stream) => void) {
    this.#output = output;
    this.#onEnded = onEnded;
  }

  /** Whether `pump` has content that it could send. */
  get hasWork(): boolean {
    return !this.#ready.empty && this.#window > 0;
  }

  frame(type: number, flags: number, id: number, payload = ""): void {
    this.#output.write(frameHeader(type, flags, id, payload.length));
    this.#output.write(payload);
  }

  headers(stream: Stream, fields: Fields, last: boolean): void {
    if (stream.local === "ended") return;
    const block = this.hpack.encode(fields);
    let type: number = FrameType.HEADERS, flags = last ? Flag.END_STREAM : 0, at = 0;
    for (; block.length - at > MAX_FRAME_SIZE; type = FrameType.CONTINUATION, flags = 0) {
      this.frame(type, flags, stream.id, block.slice(at, at += MAX_FRAME_SIZE));
    }
    this.frame(type, flags | Flag.END_HEADERS, stream.id, block.slice(at));
    if (last) this.#ended(stream);
  }

  data(stream: Stream, bytes: Uint8Array): void {
    if (stream.local !== "open" || bytes.length === 0) return;
    stream.queue.push(bytes);
    stream.queued += bytes.length;
    this.#schedule(stream);
  }

  /** Ends the stream once its queue has left. */
  end(stream: Stream, trailers?: Fields): void {
    if (stream.local !== "open") return;
    stream.local = "ending";
    stream.trailers = trailers?.length ? trailers : undefined;
    if (stream.queued === 0) this.#sendEnd(stream);
  }

  /** Forgets what a stream had to send. */
  drop(stream: Stream): void {
    stream.local = "ended";
    stream.queue.length = stream.queued = 0;
    this.#ready.delete(stream);
  }

  /** RFC 9113, 6.9.1. */
  growConnectionWindow(increment: number): void {
    if (increment === 0) throw protocolError("A window is widened by 0");
    if ((this.#window += increment) > MAX_WINDOW) {
      throw new ConnectionError(
        ErrorCode.FLOW_CONTROL_ERROR,
        "The connection's window is too large",
      );
    }
  }

  /** `change` is negative when the peer lowers the initial window (RFC 9113, 6.9.2). */
  growStreamWindow(stream: Stream, change: number, failure = StreamError): void {
    if ((stream.sendWindow += change) > MAX_WINDOW) {
      throw new failure(ErrorCode.FLOW_CONTROL_ERROR, "A stream's window is too large");
    }
    if (stream.queued > 0) this.#schedule(stream);
  }

  /** Sends about `maxBytes` bytes of content, a frame from each stream in turn. */
  pump(maxBytes: number): void {
    const stop = this.dataBytes + maxBytes;
    while (this.hasWork && this.dataBytes < stop) {
      const stream = this.#ready.take()!;
      if (stream.sendWindow <= 0) continue;
      this.#sendFrame(stream);
      if (stream.queued > 0) this.#ready.add(stream);
      stream.consumer.onSent();
    }
  }

  /** Sends all of one stream's queue that the windows allow, out of turn. */
  flush(stream: Stream): void {
    while (stream.queued > 0 && stream.sendWindow > 0 && this.#window > 0) this.#sendFrame(stream);
    if (stream.queued === 0) this.#ready.delete(stream);
  }

  #schedule(stream: Stream): void {
    if (stream.sendWindow <= 0) return;
    this.#ready.add(stream);
    this.#output.flushSoon();
  }

  #sendFrame(stream: Stream): void {
    const size = Math.min(stream.queued, stream.sendWindow, this.#window, MAX_FRAME_SIZE);
    stream.queued -= size;
    stream.sendWindow -= size;
    this.#window -= size;
    this.dataBytes += size;
    this.dataFrames++;
    const done = stream.queued === 0 && stream.local === "ending", last = done && !stream.trailers;
    this.#output.write(frameHeader(FrameType.DATA, last ? Flag.END_STREAM : 0, stream.id, size));

    const { queue } = stream;
    let taken = 0, left = size;
    for (; left > 0 && queue[taken].length <= left; left -= queue[taken++].length) {
      this.#output.write(queue[taken]);
    }
    if (left > 0) {
      this.#output.write(queue[taken].subarray(0, left));
      queue[taken] = queue[taken].subarray(left);
    }
    if (taken === queue.length) queue.length = 0;
    else if (taken > 0) queue.splice(0, taken);

    if (last) this.#ended(stream);
    else if (done) this.#sendEnd(stream);
  }

  #sendEnd(stream: Stream): void {
    if (stream.trailers) return this.headers(stream, stream.trailers, true);
    this.frame(FrameType.DATA, Flag.END_STREAM, stream.id);
    this.#ended(stream);
  }

  #ended(stream: Stream): void {
    stream.local = "ended";
    this.#onEnded(stream);
  }
}
