import { type AddressInfo, createServer, type Server, Socket } from "node:net";
import { BACKLOG } from "../engine/transport/listener.ts";

/**
 * A listening socket that accepts nothing itself. Workers accept from copies of its descriptor, so
 * they share one queue: a stuck worker takes no connections, and a new one needs no right to bind.
 * With SO_REUSEPORT neither would hold, and a second server could join the port unnoticed.
 */
export class SharedPort implements Disposable {
  readonly fd: number;
  readonly #holder: Socket;

  /** Takes over the descriptor, and closes it when disposed of. */
  constructor(fd: number) {
    this.fd = fd;
    this.#holder = new Socket({ fd, readable: false, writable: false });
  }

  static async bind(port: number, host?: string): Promise<{ shared: SharedPort; port: number }> {
    const server = createServer();
    await new Promise<void>((resolve, reject) => {
      server.once("error", reject).listen({ port, host, backlog: BACKLOG }, resolve);
    });
    try {
      return { shared: new SharedPort(copy(server)), port: (server.address() as AddressInfo).port };
    } finally {
      server.close();
    }
  }

  /** Another descriptor of the socket, which whoever gets it must close. */
  copy(): number {
    return copy(this.#holder);
  }

  [Symbol.dispose](): void {
    this.#holder.destroy();
  }
}

/** The runtime has no public way to copy a descriptor. This is how it sends one to a child. */
function copy(owner: Server | Socket): number {
  const fd: number = Reflect.get(owner, "_handle").fdForIpc();
  if (fd < 0) throw new Error("there are too many open files");
  return fd;
}
