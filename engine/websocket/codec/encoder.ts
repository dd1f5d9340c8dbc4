import { Buffer } from "node:buffer";
import { allocate } from "../../util/bytes.ts";
import { mask, readKey } from "./mask.ts";
import { FIN, MASKED, type Role } from "./protocol.ts";

/** Makes one final frame, with a copy of the payload. `kind` is the opcode and any reserved bit. */
export function encodeFrame(role: Role, kind: number, payload: string | Uint8Array): Uint8Array {
  const size = typeof payload === "string" ? Buffer.byteLength(payload) : payload.length;
  const keyAt = headSize(size);
  const start = role === "client" ? keyAt + 4 : keyAt;
  const frame = allocate(start + size);
  writeHead(frame, kind, size);
  if (typeof payload === "string") frame.write(payload, start);
  else frame.set(payload, start);
  if (role === "client") {
    frame[1] |= MASKED;
    frame.set(crypto.getRandomValues(new Uint8Array(4)), keyAt);
    mask(frame, start, frame.length, readKey(frame, keyAt));
  }
  return frame;
}

/** What stands before the payload of a server's frame. */
export function encodeHead(kind: number, size: number): Uint8Array {
  return writeHead(allocate(headSize(size)), kind, size);
}

function headSize(size: number): number {
  return size < 126 ? 2 : size < 0x10000 ? 4 : 10;
}

function writeHead(frame: Buffer, kind: number, size: number): Buffer {
  frame[0] = FIN | kind;
  frame[1] = size < 126 ? size : size < 0x10000 ? 126 : 127;
  if (frame[1] === 126) frame.writeUInt16BE(size, 2);
  else if (frame[1] === 127) frame.writeBigUInt64BE(BigInt(size), 2);
  return frame;
}
