import type { Server, Socket as NetSocket } from "node:net";

/** The runtime's native object behind a socket, which `child.send` can pass to another process. */
export interface DescriptorHandle {
  /** A new descriptor of the same socket, or a negative number when there are too many. */
  fdForIpc(): number;
  close(): void;
}

/**
 * The handle through which an open socket is shared between workers. No public API copies a
 * descriptor, so this has no fallback, and `INTERNALS_ENABLED` does not apply to it.
 */
export function descriptorHandleOf(owner: Server | NetSocket): DescriptorHandle {
  return Reflect.get(owner, "_handle");
}

/** Another descriptor of the handle's socket, which the caller must close. */
export function copyDescriptor(handle: DescriptorHandle): number {
  const fd = handle.fdForIpc();
  if (fd < 0) throw new Error("there are too many open files");
  return fd;
}
