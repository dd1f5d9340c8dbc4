import { type AddressInfo, createServer, type Server, Socket } from "node:net";
import { BACKLOG } from "../../engine/transport/listener.ts";

/** The runtime's own object for a socket. Nothing public can copy a descriptor. */
export interface Handle {
  fdForIpc(): number;
  close(): void;
}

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
        shared: new SharedPort(copy(handleOf(server))),
        port: (server.address() as AddressInfo).port,
      };
    } finally {
      await new Promise((resolve) => server.close(resolve));
    }
  }

  /** Another descriptor of the socket, which whoever gets it must close. */
  copy(): number {
    return copy(handleOf(this.#holder));
  }

  /** Has `send` pass a copy to another process, and closes ours when `done` is called. */
  sendCopy(send: (handle: Handle, done: () => void) => void): void {
    const copied = new SharedPort(this.copy());
    send(handleOf(copied.#holder), () => copied[Symbol.dispose]());
  }

  /** Resolves once the descriptor has closed. */
  close(): Promise<void> {
    return new Promise((resolve) => this.#holder.once("close", () => resolve()).destroy());
  }

  [Symbol.dispose](): void {
    this.#holder.destroy();
  }
}

function handleOf(owner: Server | Socket): Handle {
  return Reflect.get(owner, "_handle");
}

/** The descriptor of a socket that another process has sent. */
export function receive(handle: Handle): number {
  try {
    return copy(handle);
  } finally {
    handle.close();
  }
}

function copy(handle: Handle): number {
  const fd = handle.fdForIpc();
  if (fd < 0) throw new Error("there are too many open files");
  return fd;
}
