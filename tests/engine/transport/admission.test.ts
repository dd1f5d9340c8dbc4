import assert from "node:assert/strict";
import { once } from "node:events";
import net from "node:net";
import tls from "node:tls";
import { Admission } from "../../../engine/transport/admission.ts";
import { startSite } from "../../support/site.ts";
import { until } from "../../support/wait.ts";

/** Connects from a loopback address, and gives the connection if a request on it is answered. */
async function visit(port: number, localAddress: string, secure = false) {
  const plain = net.connect({ host: "127.0.0.1", port, localAddress }).on("error", () => {});
  await once(plain, "connect").catch(() => {});
  const socket = secure ? tls.connect({ socket: plain, rejectUnauthorized: false }) : plain;
  socket.on("error", () => {}).write("GET / HTTP/1.1\r\nHost: a\r\n\r\n");
  return await new Promise<net.Socket | undefined>((resolve) => {
    socket.on("data", () => resolve(socket)).on("close", () => resolve(undefined));
    if (plain.destroyed) resolve(undefined);
  });
}

Deno.test("connections are limited", { ignore: Deno.build.os !== "linux" }, async ({ step }) => {
  await using site = await startSite({
    files: { "http/index.html": "a", ".env": "maxConnections=12\nmaxConnectionsPerClient=3" },
    args: ["--http=127.0.0.1:0", "--dyn=127.0.0.1:0", "--trustProxy=127.0.1.0/24"],
  });
  const ports = [site.port, Number((await site.logged(/https:\/\/127\.0\.0\.1:(\d+)/))[1])];
  const open: net.Socket[] = [];
  using _ = { [Symbol.dispose]: () => open.forEach((socket) => socket.destroy()) };
  /** Tries `count` connections, on both ports in turn, and tells how many were served. */
  async function admitted(from: string, count: number) {
    const before = open.length;
    for (let i = 0; i < count; i++) {
      const socket = await visit(ports[i % 2], from, i === 1);
      if (socket) open.push(socket);
    }
    return open.length - before;
  }

  await step("for each client, across ports", async () => {
    assert.equal(await admitted("127.0.0.2", 10), 3);
    assert.equal(await admitted("127.0.0.3", 1), 1);
  });

  await step("a closed connection makes room, with or without TLS", async () => {
    for (const socket of open.splice(0, 3)) socket.destroy();
    for (let i = 0; i < 3; i++) await until(() => admitted("127.0.0.2", 1));
    assert.equal(await admitted("127.0.0.2", 1), 0);
  });

  await step("a trusted proxy and this machine count only towards the total", async () => {
    assert.equal(await admitted("127.0.1.1", 4), 4);
    assert.equal(await admitted("127.0.0.1", 10), 4);
  });

  await step("each limit leaves one line in the log", async () => {
    await site.logged(/past maxConnections \(12\)/);
    assert.deepEqual(site.output().match(/past maxConn\w+/g), [
      "past maxConnectionsPerClient",
      "past maxConnections",
    ]);
  });
});

Deno.test("an IPv6 /64 is one client, and this machine's own address is none", () => {
  const admission = new Admission({ maxConnections: 100, maxConnectionsPerClient: 1 });
  const admits = (address: string) => !!admission.admit(address, "2001:db8::1", () => {});
  const addresses = ["2001:db8:0:1::1", "2001:db8:0:1:f::2", "2001:db8:0:2::1"];
  assert.deepEqual(addresses.map(admits), [true, false, true]);
  assert.deepEqual(["2001:db8::1", "2001:db8::1"].map(admits), [true, true]);
});
