import type { Socket as NetSocket } from "node:net";
import process from "node:process";

export interface WriteRequest {
  oncomplete(status: number): void;
}

/** The runtime's own layer beneath streams, as far as it is used here. */
interface Binding {
  WriteWrap: new () => WriteRequest;
  /** Where the outcome of the last read or write is left, at these two places. */
  streamBaseState: ArrayLike<number>;
  kReadBytesOrError: number;
  kLastWriteWasAsync: number;
}

/** The runtime's object beneath a socket. That of a TLS socket has the TCP one beneath it. */
interface Handle {
  onread?(...results: unknown[]): unknown;
  readStart?(): number;
  readStop?(): number;
  useUserBuffer?(buffer: Uint8Array): void;
  writeBuffer?(request: WriteRequest, bytes: Uint8Array): number;
  _parent?: Handle;
}

/** Undefined on a runtime that has none, where sockets are used through their streams. */
export const binding: Binding | undefined = findBinding();

export function handleOf(socket: NetSocket): Handle | undefined {
  return (socket as { _handle?: Handle | null })._handle ?? undefined;
}

function findBinding(): Binding | undefined {
  try {
    const found = Reflect.get(process, "binding").call(process, "stream_wrap");
    const names = ["WriteWrap", "streamBaseState", "kReadBytesOrError", "kLastWriteWasAsync"];
    return names.every((name) => name in found) ? found : undefined;
  } catch {
    return undefined;
  }
}
