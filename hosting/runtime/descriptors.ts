// Copies the descriptors of listening sockets, and passes them to worker processes. Deno has no
// public API for a socket's descriptor, so this uses the `_handle` beneath node:net.
import type { ChildProcess, SendHandle, Serializable } from "node:child_process";
import type { Server, Socket } from "node:net";
import { INTERNALS_ENABLED } from "../../engine/runtime/switch.ts";
import { StartFault } from "../fault.ts";

/** Deno's internal object for a socket. */
export interface NativeHandle {
  /** Duplicates the descriptor. Negative on failure. */
  fdForIpc(): number;
  close(): void;
}

/** This Deno lacks the internals. `workers` then falls back on one worker, but `user` cannot. */
export class DescriptorsUnavailable extends StartFault {
  constructor() {
    super(`Deno ${Deno.version.deno} gives no access to the descriptor of a listening socket`);
  }
}

/** A new descriptor for the same socket, which the caller must close. */
export function copyDescriptor(owner: Server | Socket): number {
  return duplicate(handleOf(owner));
}

/**
 * Sends a socket with a message. It goes as a bare handle, because a `Server` would start to accept
 * in the child, and a `Socket` to read.
 */
export function sendDescriptor(
  child: ChildProcess,
  message: Serializable,
  socket: Socket,
  onSent: () => void,
): void {
  child.send(message, handleOf(socket) as unknown as SendHandle, onSent);
}

/** In the child, turns what `sendDescriptor` sent into a descriptor, which the caller must close. */
export function receiveDescriptor(handle: NativeHandle): number {
  try {
    return duplicate(handle);
  } finally {
    handle.close();
  }
}

function handleOf(owner: Server | Socket): NativeHandle {
  const handle: Partial<NativeHandle> | undefined = Reflect.get(owner, "_handle");
  if (INTERNALS_ENABLED && typeof handle?.fdForIpc === "function") return handle as NativeHandle;
  throw new DescriptorsUnavailable();
}

function duplicate(handle: NativeHandle): number {
  const fd = handle.fdForIpc();
  if (fd < 0) throw new Error("there are too many open files");
  return fd;
}
