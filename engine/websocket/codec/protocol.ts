import { Buffer, isUtf8 } from "node:buffer";
import { TextEncoder } from "../../runtime/globals.ts";
import { asBuffer, NO_BYTES } from "../../util/bytes.ts";

/** RFC 6455, 5.2. */
export const CONTINUATION = 0, TEXT = 1, BINARY = 2, CLOSE = 8, PING = 9, PONG = 10;
export const FIN = 0x80, COMPRESSED = 0x40, MASKED = 0x80;
export const MAX_CONTROL_BYTES = 125;

/** RFC 6455, 7.4.1, and the IANA registry. */
export const CloseCode = {
  normal: 1000,
  goingAway: 1001,
  protocolError: 1002,
  none: 1005,
  abnormal: 1006,
  invalidData: 1007,
  tooBig: 1009,
  internalError: 1011,
  tryLater: 1013,
} as const;

/** Our end of a connection. Clients mask what they send, and servers do not. */
export type Role = "server" | "client";

/** A whole message, or a control frame. */
export interface Frame {
  opcode: number;
  payload: Uint8Array;
  compressed: boolean;
}

/** The peer broke a rule or passed a limit. */
export class ProtocolError extends Error {
  /** The close code that says so. */
  readonly code: number;

  constructor(code: number, message: string) {
    super(message);
    this.name = "ProtocolError";
    this.code = code;
  }
}

export function violation(message: string): ProtocolError {
  return new ProtocolError(CloseCode.protocolError, message);
}

export function notUtf8(what = "A text message"): ProtocolError {
  return new ProtocolError(CloseCode.invalidData, `${what} is not UTF-8`);
}

export function tooLarge(maxMessage: number): ProtocolError {
  const cause = `A message is larger than maxMessage (${maxMessage} bytes)`;
  return new ProtocolError(CloseCode.tooBig, cause);
}

/** Whether a close frame may carry this code (RFC 6455, 7.4). */
export function isValidCloseCode(code: number): boolean {
  if (!Number.isInteger(code)) return false;
  return code >= 1000 && code <= 1003 || code >= 1007 && code <= 1014 ||
    code >= 3000 && code <= 4999;
}

/** Reads the payload of a close frame (RFC 6455, 5.5.1). */
export function parseClose(payload: Uint8Array): { code: number; reason: string } {
  if (payload.length === 0) return { code: CloseCode.none, reason: "" };
  if (payload.length === 1) throw violation("A close frame holds half a code");
  const code = payload[0] << 8 | payload[1], reason = payload.subarray(2);
  if (!isValidCloseCode(code)) throw violation(`A close frame has the reserved code ${code}`);
  if (!isUtf8(reason)) throw notUtf8("The reason in a close frame");
  return { code, reason: asBuffer(reason).toString() };
}

/** Makes the payload of a close frame. A reason that does not fit is cut between characters. */
export function closePayload(code: number, reason = ""): Uint8Array {
  if (code === CloseCode.none) return NO_BYTES;
  if (!isValidCloseCode(code)) {
    throw new RangeError(
      `Cannot close with the code ${code}: use 1000 to 1003, 1007 to 1014, or 3000 to 4999`,
    );
  }
  const payload = Buffer.alloc(MAX_CONTROL_BYTES);
  payload.writeUInt16BE(code);
  return payload.subarray(0, 2 + new TextEncoder().encodeInto(reason, payload.subarray(2)).written);
}
