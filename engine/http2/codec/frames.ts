import { ByteCollector, NO_BYTES } from "../../util/bytes.ts";
import { ConnectionError, ErrorCode, protocolError } from "./errors.ts";

/** RFC 9113, 6. */
export const FrameType = {
  DATA: 0,
  HEADERS: 1,
  PRIORITY: 2,
  RST_STREAM: 3,
  SETTINGS: 4,
  PUSH_PROMISE: 5,
  PING: 6,
  GOAWAY: 7,
  WINDOW_UPDATE: 8,
  CONTINUATION: 9,
} as const;

export const Flag = { ACK: 1, END_STREAM: 1, END_HEADERS: 4, PADDED: 8, PRIORITY: 32 } as const;

/** What a client sends first (RFC 9113, 3.4). */
export const PREFACE = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";

/** The largest payload that every peer takes, and the largest that we read or write. */
export const MAX_FRAME_SIZE = 16_384;
/** Every window at first, and the most that one may be (RFC 9113, 6.9). */
export const INITIAL_WINDOW = 65_535, MAX_WINDOW = 2 ** 31 - 1;

export const MAX_STREAM_ID = 2 ** 31 - 1;

const FRAME_HEADER_SIZE = 9;

export interface Frame {
  type: number;
  flags: number;
  /** The stream, or 0 for the connection. */
  id: number;
  payload: Uint8Array;
}

/** Cuts the peer's bytes into frames. */
export class FrameReader {
  #bytes = NO_BYTES;
  #at = 0;
  /** The start of a frame whose end has not arrived. */
  readonly #partial = new ByteCollector();
  readonly #preface: string;
  #prefaceSeen = 0;

  /** `preface` is the text that must come before the first frame. */
  constructor(preface: string) {
    this.#preface = preface;
  }

  /** The type of the frame that has come in part, if that much of it is known. */
  get partialType(): number | undefined {
    return this.#partial.peek().at(3);
  }

  /** `next` must have given null since the last bytes were fed. */
  feed(bytes: Uint8Array): void {
    this.#bytes = bytes;
    this.#at = 0;
  }

  next(): Frame | null {
    const bytes = this.#bytes;
    for (; this.#prefaceSeen < this.#preface.length && this.#at < bytes.length; this.#at++) {
      if (bytes[this.#at] !== this.#preface.charCodeAt(this.#prefaceSeen++)) {
        throw protocolError("The connection preface is not valid");
      }
    }
    const at = this.#at, partial = this.#partial;
    if (partial.size === 0 && bytes.length - at >= FRAME_HEADER_SIZE) {
      const end = at + frameSize(bytes, at);
      if (end <= bytes.length) return readFrame(bytes, at, this.#at = end);
    }
    if (this.#fillPartial(FRAME_HEADER_SIZE) && this.#fillPartial(frameSize(partial.peek(), 0))) {
      const whole = partial.take();
      return readFrame(whole, 0, whole.length);
    }
    this.feed(NO_BYTES);
    return null;
  }

  /** Moves bytes to the partial frame, and tells whether it has reached that size. */
  #fillPartial(size: number): boolean {
    const count = Math.min(size - this.#partial.size, this.#bytes.length - this.#at);
    if (count > 0) this.#partial.add(this.#bytes.subarray(this.#at, this.#at += count));
    return this.#partial.size >= size;
  }
}

function frameSize(bytes: Uint8Array, at: number): number {
  const length = (bytes[at] << 16) | (bytes[at + 1] << 8) | bytes[at + 2];
  if (length > MAX_FRAME_SIZE) {
    throw new ConnectionError(
      ErrorCode.FRAME_SIZE_ERROR,
      `A frame of ${length} bytes is too large`,
    );
  }
  return FRAME_HEADER_SIZE + length;
}

function readFrame(bytes: Uint8Array, at: number, end: number): Frame {
  const payload = bytes.subarray(at + FRAME_HEADER_SIZE, end);
  return { type: bytes[at + 3], flags: bytes[at + 4], id: readUint31(bytes, at + 5), payload };
}

/** Four bytes, less the reserved bit. */
export function readUint31(bytes: Uint8Array, at: number): number {
  return ((bytes[at] & 0x7f) << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];
}

/** The payload of DATA or HEADERS without its padding (RFC 9113, 6.1). */
export function unpadded({ flags, payload }: Frame): Uint8Array {
  if (!(flags & Flag.PADDED)) return payload;
  if (payload.length === 0) {
    throw new ConnectionError(ErrorCode.FRAME_SIZE_ERROR, "A frame is cut short");
  }
  if (payload[0] >= payload.length) throw protocolError("A frame's padding is longer than it");
  return payload.subarray(1, payload.length - payload[0]);
}

/** Refuses a frame that is in the wrong place or of the wrong size for its type. */
export function checkShape({ type, flags, id, payload: { length } }: Frame): void {
  const shape = SHAPES.at(type);
  if (!shape) return;
  if (shape.onStream !== undefined && shape.onStream !== (id !== 0)) {
    throw protocolError(`${Object.keys(FrameType)[type]} cannot be sent on stream ${id}`);
  }
  if (shape.fits?.(length, flags) === false) {
    const cause = `${Object.keys(FrameType)[type]} cannot have ${length} bytes`;
    throw new ConnectionError(ErrorCode.FRAME_SIZE_ERROR, cause);
  }
}

/** Indexed by frame type. `onStream` says whether the stream id must be non-zero or zero. */
const SHAPES: { onStream?: boolean; fits?(length: number, flags: number): boolean }[] = [
  { onStream: true },
  { onStream: true },
  { onStream: true, fits: (length) => length === 5 },
  { onStream: true, fits: (length) => length === 4 },
  { onStream: false, fits: (length, flags) => flags & Flag.ACK ? length === 0 : length % 6 === 0 },
  { onStream: true },
  { onStream: false, fits: (length) => length === 8 },
  { onStream: false, fits: (length) => length >= 8 },
  { fits: (length) => length === 4 },
  { onStream: true },
];

/** The nine bytes before a payload, as Latin-1 text. */
export function frameHeader(type: number, flags: number, id: number, length: number): string {
  return String.fromCharCode(
    0,
    length >> 8,
    length & 0xff,
    type,
    flags,
    id >>> 24,
    (id >> 16) & 0xff,
    (id >> 8) & 0xff,
    id & 0xff,
  );
}

/** Four bytes, as Latin-1 text. */
export function uint32(value: number): string {
  return String.fromCharCode(value >>> 24, (value >> 16) & 0xff, (value >> 8) & 0xff, value & 0xff);
}
