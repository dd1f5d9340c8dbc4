// Keeps one binary message on its way on each of many WebSockets, and prints a Sample as JSON.
// It knows its frames in advance, so that it costs less than the servers that it measures.
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { connect } from "node:net";

const CONNECTIONS = 64;
const [port, size, seconds] = Deno.args.map(Number);

const payload = randomBytes(size), mask = randomBytes(4);
const head = (masked: number): number[] =>
  size < 126 ? [0x82, masked | size] : [0x82, masked | 126, size >> 8, size & 0xff];
const sent = Buffer.concat([Buffer.from(head(0x80)), mask, payload.map((b, i) => b ^ mask[i % 4])]);
const expected = Buffer.concat([Buffer.from(head(0)), payload]);
const latencies: number[] = [];

/** Resolves, once the handshake is done, with the function that starts the echoing. */
function open(): Promise<() => void> {
  const { promise, resolve } = Promise.withResolvers<() => void>();
  let greeting: string | undefined = "", at = 0, sentAt = 0;
  const send = (): void => {
    at = 0;
    sentAt = performance.now();
    socket.write(sent);
  };
  const buffer = Buffer.alloc(64 * 1024);
  const callback = (count: number): boolean => {
    if (greeting === undefined) {
      if (expected.compare(buffer, 0, count, at, at += count) !== 0) {
        throw new Error("A wrong echo");
      }
      if (at === expected.length) latencies.push(performance.now() - sentAt), send();
    } else if ((greeting += buffer.toString("latin1", 0, count)).endsWith("\r\n\r\n")) {
      if (!greeting.startsWith("HTTP/1.1 101")) throw new Error(greeting);
      greeting = undefined;
      resolve(send);
    }
    return true;
  };
  const socket = connect({ host: "127.0.0.1", port, noDelay: true, onread: { buffer, callback } });
  socket.on("end", () => {
    throw new Error("The server closed a connection");
  });
  socket.write(
    "GET /echo HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n" +
      `Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: ${
        randomBytes(16).toString("base64")
      }\r\n\r\n`,
  );
  return promise;
}

const run = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));
for (const start of await Promise.all(Array.from({ length: CONNECTIONS }, open))) start();
await run(200); // This program's own warm-up.
latencies.length = 0;
const began = performance.now();
await run(seconds * 1000);
const rate = latencies.length / (performance.now() - began) * 1000;
const p99 = Float64Array.from(latencies).sort()[Math.floor(latencies.length * 0.99)];
console.log(JSON.stringify({ rate, p99 }));
Deno.exit(0);
