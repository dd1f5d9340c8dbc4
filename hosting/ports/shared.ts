import type { ChildProcess, Serializable } from "node:child_process";
import { type AddressInfo, createServer, Socket } from "node:net";
import { BACKLOG } from "../../engine/transport/listener.ts";
import { copyDescriptor, sendDescriptor } from "../runtime/descriptors.ts";

/**
 * A listening socket that accepts nothing itself. Workers accept from copies of its descriptor, so
 * its queue outlives each of them, and a new one needs no right to bind.
 */
export class SharedPort implements Disposable {
  readonly #holder: Socket;

  /** Takes over the descriptor, and closes it when disposed of. */
  constructor(fd: number) {
    this.#holder = new Socket({ fd, readable: false, writable: false });
  }

  /** With `reusePort`, the system spreads connections over all sockets that are bound so. */
  static async bind(
    port: number,
    host?: string,
    reusePort = false,
  ): Promise<{ shared: SharedPort; port: number }> {
    const server = createServer();
    await new Promise<void>((resolve, reject) => {
      server.once("error", reject).listen({ port, host, backlog: BACKLOG, reusePort }, resolve);
    });
    try {
      return {
        shared: new SharedPort(copyDescriptor(server)),
        port: (server.address() as AddressInfo).port,
      };
    } finally {
      await new Promise((resolve) => server.close(resolve));
    }
  }

  /** Another descriptor of the socket, which whoever gets it must close. */
  copy(): number {
    return copyDescriptor(this.#holder);
  }

  /** Sends a copy of the descriptor to a worker process, together with `message`. */
  sendTo(child: ChildProcess, message: Serializable): void {
    const copied = new SharedPort(this.copy());
    sendDescriptor(child, message, copied.#holder, () => copied[Symbol.dispose]());
  }

  /** Resolves once the descriptor has closed. */
  close(): Promise<void> {
    return new Promise((resolve) => this.#holder.once("close", () => resolve()).destroy());
  }

  [Symbol.dispose](): void {
    this.#holder.destroy();
  }
}
