// A program that only uses the library. It takes a large upload, and prints its peaks of memory.
import { Buffer } from "node:buffer";
import { serve } from "../../../engine/mod.ts";

const SIZE = 2 ** 30, block = new Uint8Array(2 ** 20);
const peak = { received: 0, rss: 0, external: 0 };

await using server = await serve({ port: 0, hostname: "127.0.0.1" }, async (socket) => {
  for await (const bytes of socket.body) peak.received += bytes.length;
  socket.close();
});
using client = await Deno.connect(server.addr);
await client.write(Buffer.from(`POST / HTTP/1.1\r\nHost: a\r\nContent-Length: ${SIZE}\r\n\r\n`));
for (let sent = 0; sent < SIZE;) {
  sent += await client.write(block.subarray(0, SIZE - sent));
  const { rss, external } = Deno.memoryUsage();
  peak.rss = Math.max(peak.rss, rss);
  peak.external = Math.max(peak.external, external);
}
await client.read(block);
console.log(JSON.stringify(peak));
