/** RFC 9113, 7. */
export const ErrorCode = {
  NO_ERROR: 0,
  PROTOCOL_ERROR: 1,
  INTERNAL_ERROR: 2,
  FLOW_CONTROL_ERROR: 3,
  STREAM_CLOSED: 5,
  FRAME_SIZE_ERROR: 6,
  REFUSED_STREAM: 7,
  CANCEL: 8,
  COMPRESSION_ERROR: 9,
  ENHANCE_YOUR_CALM: 11,
  HTTP_1_1_REQUIRED: 13,
} as const;

export type ErrorCode = typeof ErrorCode[keyof typeof ErrorCode];

/** The name of a code, for messages. A peer may send any number. */
export function errorName(code: number): string {
  return Object.entries(ErrorCode).find(([, value]) => value === code)?.[0] ?? `error ${code}`;
}

/** A breach of the protocol by the peer. */
export abstract class Http2Error extends Error {
  readonly code: ErrorCode;

  constructor(code: ErrorCode, cause: string) {
    super(`${cause} (HTTP/2 ${errorName(code)})`);
    this.code = code;
  }
}

/** Ends the connection (RFC 9113, 5.4.1). */
export class ConnectionError extends Http2Error {}

/** Ends the stream of the frame being read, and no other (RFC 9113, 5.4.2). */
export class StreamError extends Http2Error {}

export function protocolError(cause: string): ConnectionError {
  return new ConnectionError(ErrorCode.PROTOCOL_ERROR, cause);
}

/** RFC 9113, 8.1.1. */
export function malformed(cause: string): StreamError {
  return new StreamError(ErrorCode.PROTOCOL_ERROR, cause);
}
