import assert from "node:assert/strict";
import { sleep } from "../tests/support/wait.ts";
import { type Fixture, PAGE, type Scale } from "./fixture.ts";
import { residentMemory, type Running } from "./processes.ts";
import { median } from "./rounds.ts";
import { dynserve } from "./servers.ts";

/** A figure that is compared with no peer. */
export interface Cost {
  what: string;
  value: number;
  unit: string;
}

const REQUEST = new TextEncoder().encode("GET /page.html HTTP/1.1\r\nHost: localhost\r\n\r\n");

/** Fetches the page, and leaves the connection open. */
async function visit(port: number): Promise<Deno.Conn> {
  const connection = await Deno.connect({ hostname: "127.0.0.1", port }),
    buffer = new Uint8Array(4096);
  await connection.write(REQUEST);
  for (let text = ""; !text.endsWith(PAGE);) {
    const count = await connection.read(buffer) ?? assert.fail(`The page did not come: ${text}`);
    text += new TextDecoder().decode(buffer.subarray(0, count));
  }
  return connection;
}

async function firstReply({ port }: Running): Promise<void> {
  for (const deadline = Date.now() + 60_000;; await sleep(2)) {
    try {
      return (await visit(port)).close();
    } catch (error) {
      if (!(error instanceof Deno.errors.ConnectionRefused) || Date.now() > deadline) throw error;
    }
  }
}

/** The time to start, and the memory at rest and with many idle connections. */
export async function footprint(fixture: Fixture, scale: Scale, rounds: number): Promise<Cost[]> {
  const starts: number[] = [];
  for (let round = 0; round < rounds; round++) {
    const began = performance.now();
    await using server = dynserve(fixture);
    await firstReply(server);
    starts.push(performance.now() - began);
  }

  await using server = dynserve(fixture);
  using connections = new DisposableStack();
  await firstReply(server);
  await sleep(1000);
  const idle = residentMemory(server.pid), count = scale.connections;
  for (let made = 0; made < count; made += 100) {
    await Promise.all(
      Array.from({ length: 100 }, async () => connections.use(await visit(server.port))),
    );
  }
  await sleep(1000);
  const each = (residentMemory(server.pid) - idle) / count;
  return [
    { what: "Start to first reply", value: median(starts), unit: "ms" },
    { what: "Memory at rest", value: idle / 1e6, unit: "MB" },
    {
      what: `Memory for each of ${count.toLocaleString("en")} idle connections`,
      value: each / 1e3,
      unit: "KB",
    },
  ];
}
