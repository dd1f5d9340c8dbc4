import { once } from "node:events";
import http from "node:http";
import type { AddressInfo } from "node:net";
import { LARGE } from "./content.ts";

/** A server behind the proxy. `/FROM/TO` gives those bytes of `LARGE`, and a POST its own body. */
export class Upstream implements Disposable {
  port = 0;
  /** Rises as an outage begins and as it ends, so it is odd during one. */
  epoch = 0;
  #server: http.Server | undefined;

  async start(): Promise<void> {
    this.#server = http.createServer((request, response) => {
      const [from, to] = request.url!.slice(1).split("/").map(Number), pieces: Uint8Array[] = [];
      request.on("error", () => {}).on("data", (piece) => pieces.push(piece)).on("end", () => {
        // Uploads go back in chunks, and the rest with a length.
        for (const piece of pieces) response.write(piece);
        response.end(request.method === "GET" ? LARGE.subarray(from, to) : undefined);
      });
    }).listen(this.port, "127.0.0.1");
    await once(this.#server, "listening");
    this.port = (this.#server.address() as AddressInfo).port;
  }

  /** Drops every connection as a crash would, runs `meanwhile`, and comes back. */
  async restart(meanwhile: () => Promise<void>): Promise<void> {
    this.epoch++;
    this[Symbol.dispose]();
    try {
      await meanwhile();
    } finally {
      await this.start();
      this.epoch++;
    }
  }

  [Symbol.dispose](): void {
    this.#server?.close();
    this.#server?.closeAllConnections();
  }
}
