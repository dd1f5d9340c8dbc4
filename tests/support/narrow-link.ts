import { Buffer } from "node:buffer";
import { sleep } from "./wait.ts";

const AF_INET = 2, SOCK_STREAM = 1, SOL_SOCKET = 1, SO_RCVBUF = 8, TCP = 6, TCP_MAXSEG = 2;
const MSG_DONTWAIT = 0x40, POLLIN = 1;

export type Link = Pick<Deno.Conn, "read" | "write"> & Disposable;

/**
 * Connects over loopback with an Ethernet's segments and a small window. Linux then keeps the
 * server's send buffer as small as on a slow link, where plain loopback gets megabytes. Deno cannot
 * set these options, so this calls libc.
 */
export function connectNarrowly(port: number): Link {
  const library = Deno.dlopen("libc.so.6", {
    socket: { parameters: ["i32", "i32", "i32"], result: "i32" },
    setsockopt: { parameters: ["i32", "i32", "i32", "buffer", "u32"], result: "i32" },
    connect: { parameters: ["i32", "buffer", "u32"], result: "i32" },
    poll: { parameters: ["buffer", "usize", "i32"], result: "i32" },
    send: { parameters: ["i32", "buffer", "usize", "i32"], result: "isize" },
    recv: { parameters: ["i32", "buffer", "usize", "i32"], result: "isize" },
    close: { parameters: ["i32"], result: "i32" },
  });
  const libc = library.symbols, fd = libc.socket(AF_INET, SOCK_STREAM, 0);
  const address = Buffer.from([
    AF_INET,
    0,
    port >> 8,
    port & 255,
    127,
    0,
    0,
    1,
    ...Array(8).fill(0),
  ]);
  const failed = libc.setsockopt(fd, SOL_SOCKET, SO_RCVBUF, Int32Array.of(4096), 4) ||
    libc.setsockopt(fd, TCP, TCP_MAXSEG, Int32Array.of(1400), 4) ||
    libc.connect(fd, address, address.length);
  if (failed) throw new Error(`Cannot connect to port ${port}`);
  return {
    write: (bytes) =>
      Promise.resolve(Number(libc.send(fd, new Uint8Array(bytes), BigInt(bytes.length), 0))),
    async read(into): Promise<number | null> {
      while (libc.poll(Int32Array.of(fd, POLLIN), 1n, 0) < 1) await sleep(1);
      const bytes = new Uint8Array(into.length);
      const size = Number(libc.recv(fd, bytes, BigInt(bytes.length), MSG_DONTWAIT));
      if (size <= 0) return null;
      into.set(bytes.subarray(0, size));
      return size;
    },
    [Symbol.dispose](): void {
      libc.close(fd);
      library.close();
    },
  };
}
