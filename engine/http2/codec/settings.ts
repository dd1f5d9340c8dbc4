import type { Limits } from "../../core/limits.ts";
import { asBuffer } from "../../util/bytes.ts";
import { ConnectionError, ErrorCode, protocolError } from "./errors.ts";
import { MAX_FRAME_SIZE, MAX_WINDOW, uint32 } from "./frames.ts";

/** RFC 9113, 6.5.2 and RFC 8441, 3. */
export const Setting = {
  HEADER_TABLE_SIZE: 1,
  ENABLE_PUSH: 2,
  MAX_CONCURRENT_STREAMS: 3,
  INITIAL_WINDOW_SIZE: 4,
  MAX_FRAME_SIZE: 5,
  ENABLE_CONNECT_PROTOCOL: 8,
} as const;

/** Far more than are defined. Applying one may visit every stream, so their number is limited. */
const MAX_SETTINGS = 32;

/** The payload of the server's SETTINGS frame. */
export function serverSettings({ maxStreams }: Pick<Limits, "maxStreams">): string {
  return encode(Setting.MAX_CONCURRENT_STREAMS, Math.min(maxStreams, MAX_WINDOW)) +
    encode(Setting.ENABLE_CONNECT_PROTOCOL, 1);
}

/** The payload of the client's SETTINGS frame. */
export function clientSettings(): string {
  return encode(Setting.ENABLE_PUSH, 0);
}

function encode(setting: number, value: number): string {
  return String.fromCharCode(0, setting) + uint32(value);
}

/** The settings in a payload, checked and in order. */
export function readSettings(payload: Uint8Array): [setting: number, value: number][] {
  if (payload.length > MAX_SETTINGS * 6) {
    throw new ConnectionError(ErrorCode.ENHANCE_YOUR_CALM, "A frame holds too many settings");
  }
  const bytes = asBuffer(payload);
  return Array.from({ length: bytes.length / 6 }, (_, i) => {
    const setting = bytes.readUInt16BE(i * 6), value = bytes.readUInt32BE(i * 6 + 2);
    if (setting === Setting.INITIAL_WINDOW_SIZE && value > MAX_WINDOW) {
      throw new ConnectionError(ErrorCode.FLOW_CONTROL_ERROR, `A window of ${value} is too large`);
    }
    const isSwitch = setting === Setting.ENABLE_PUSH || setting === Setting.ENABLE_CONNECT_PROTOCOL;
    const isSize = setting === Setting.MAX_FRAME_SIZE;
    if (isSwitch ? value > 1 : isSize && (value < MAX_FRAME_SIZE || value >= 2 ** 24)) {
      throw protocolError(`Setting ${setting} cannot be ${value}`);
    }
    return [setting, value];
  });
}
