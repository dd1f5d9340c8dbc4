import type { Server, Socket as NetSocket } from "node:net";
import process from "node:process";
import { probe } from "./probe.ts";
import { INTERNALS_ENABLED } from "./switch.ts";

export interface WriteRequest {
  oncomplete(status: number): void;
}

/** The runtime's native layer beneath `node:net` streams, as far as this folder uses it. */
interface StreamBinding {
  WriteWrap: new () => WriteRequest;
  /** Holds the outcome of the last read and of the last write, at the two indexes below. */
  streamBaseState: ArrayLike<number>;
  kReadBytesOrError: number;
  kLastWriteWasAsync: number;
}

/** The runtime's native object behind a socket or a server. Any member may be missing. */
export interface Handle {
  onread?(...results: unknown[]): unknown;
  readStart?(): number;
  readStop?(): number;
  useUserBuffer?(buffer: Uint8Array): void;
  writeBuffer?(request: WriteRequest, bytes: Uint8Array): number;
  listen?(backlog: number): number;
  /** On the handle of a TLS socket: that of the TCP connection beneath it. */
  _parent?: Handle;
}

/** Undefined when sockets have to be used through their streams. */
export const binding: StreamBinding | undefined = probe<StreamBinding>(
  () => Reflect.get(process, "binding").call(process, "stream_wrap"),
  (found) =>
    ["WriteWrap", "streamBaseState", "kReadBytesOrError", "kLastWriteWasAsync"]
      .every((name) => name in found),
);

/** Undefined for a closed socket, and when internals are switched off. */
export function handleOf(owner: NetSocket | Server): Handle | undefined {
  if (!INTERNALS_ENABLED) return undefined;
  return (owner as { _handle?: Handle | null })._handle ?? undefined;
}
