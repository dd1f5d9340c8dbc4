import { once } from "node:events";
import net from "node:net";
import { sleep } from "../../support/wait.ts";

/** A loopback relay that stands for the network to a Redis, and for the name that leads to it. */
export async function startLink(port: number) {
  const sockets = new Set<net.Socket>();
  const link = {
    url: "",
    /** Where new connections go. Those that are open stay where they are. */
    port,
    /** For each connection and direction. */
    bytesPerSecond: Infinity,
    [Symbol.dispose]() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };

  async function carry(from: net.Socket, to: net.Socket) {
    sockets.add(from.on("error", () => {}));
    try {
      for await (const bytes of from) {
        if (bytes.length > 1000) await sleep(bytes.length / link.bytesPerSecond * 1000);
        to.write(bytes);
      }
    } catch { /* One side has been cut, and so is the other. */ }
    to.destroy();
  }

  const server = net.createServer((near) => {
    const far = net.connect(link.port, "127.0.0.1");
    carry(near, far);
    carry(far, near);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  link.url = `redis://127.0.0.1:${(server.address() as net.AddressInfo).port}`;
  return link;
}
