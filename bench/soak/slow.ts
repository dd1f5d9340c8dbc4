import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { TRUST } from "../../tests/engine/support.ts";
import { connectNarrowly, type Link } from "../../tests/support/narrow-link.ts";
import * as h2 from "../../tests/support/raw-http2.ts";
import { Raw } from "../../tests/support/raw.ts";
import { sleep, until } from "../../tests/support/wait.ts";
import { digest, same, SMALL } from "./content.ts";
import { get, HUGE, post } from "./excesses.ts";
import type { Server } from "./server.ts";

export const CROWD = 2000;
const STEP = 100;
/** More than a slow client reads and a narrow link's buffers hold. */
const NARROW_BYTES = 1_500_000;

/**
 * Holds a crowd of clients that add a byte to their heads each second. Every second one then ends
 * its head and must be served. With `refusedBy`, the others go on, and must get 408 in that time.
 */
export async function crowd(server: Server, refusedBy?: number): Promise<string> {
  using stack = new DisposableStack();
  const clients: Raw[] = [], slow = new Map<Raw, number>();
  stack.adopt(setInterval(() => slow.forEach((_, raw) => raw.send("a")), 1000), clearInterval);
  while (clients.length < CROWD) {
    await Promise.all(Array.from({ length: 100 }, async (_, i) => {
      const raw = stack.use(await Raw.connect(server.port, { tls: i < 5 ? TRUST : undefined }));
      await raw.send("GET /small.bin HTTP/1.1\r\nHost: a\r\nSlow: ");
      clients.push(raw);
      slow.set(raw, performance.now());
    }));
  }
  await until(() => server.descriptors() > CROWD, "the server to hold the whole crowd");
  await sleep(1500);

  await Promise.all(clients.map(async (raw, i) => {
    if (refusedBy && i % 2) {
      const left = slow.get(raw)! + refusedBy - performance.now();
      await once(raw.socket, "data", { signal: AbortSignal.timeout(Math.ceil(Math.max(left, 0))) })
        .catch(() => assert.fail(`A slow client had no answer in ${refusedBy} ms`));
      slow.delete(raw);
      return assert.equal((await raw.response()).status, 408);
    }
    slow.delete(raw);
    same(Buffer.from((await raw.ask("\r\n\r\n")).body, "latin1"), SMALL);
  }));
  return refusedBy ? "200 or 408" : "200";
}

/** Calls `advance` with the bytes that are due at this rate, until the time is over. */
async function pace(
  rate: number,
  duration: number,
  advance: (count: number) => Promise<unknown>,
): Promise<void> {
  for (let start = performance.now(), done = 0, elapsed = 0; elapsed < duration;) {
    await sleep(STEP);
    elapsed = Math.min(performance.now() - start, duration);
    const due = Math.floor(rate * elapsed / 1000);
    if (due > done) await advance(due - done);
    done = due;
  }
}

/** Each moves `rate` bytes a second for a time, and says whether the transfer came out whole. */
export type Transfer = (port: number, rate: number, duration: number) => Promise<boolean>;

export const upload: Transfer = async (port, rate, duration) => {
  using raw = await Raw.connect(port);
  const body = HUGE.subarray(0, Math.floor(rate * duration / 1000));
  await raw.send(post("/streamed", `Content-Length: ${body.length}`));
  let sent = 0;
  await pace(rate, duration, (count) => raw.send(body.subarray(sent, sent += count)));
  return await raw.response().then((answer) => answer.body === digest(body), () => false);
};

export const download: Transfer = async (port, rate, duration) => {
  using connection = await Deno.connect({ hostname: "127.0.0.1", port });
  return await readSlowly(connection, rate, duration, HUGE.length);
};

/** With the small buffers of a slow link, through which the whole file would take too long. */
export const downloadNarrowly: Transfer = async (port, rate, duration) => {
  using connection = connectNarrowly(port);
  return await readSlowly(connection, rate, duration, NARROW_BYTES);
};

/** Reads straight from the system, with no buffer of a client's own to smooth the pace. */
async function readSlowly(
  connection: Link,
  rate: number,
  duration: number,
  length: number,
): Promise<boolean> {
  await connection.write(Buffer.from(get("/huge.bin?slow", "Connection: close\r\n")));
  const buffer = Buffer.alloc(65536);
  for (let head = ""; !head.endsWith("\r\n\r\n"); head += String.fromCharCode(buffer[0])) {
    assert(await connection.read(buffer.subarray(0, 1)), "The head broke off");
  }
  let at = 0;
  async function read(count: number): Promise<void> {
    for (const end = at + count; at < end;) {
      const size = await connection.read(buffer.subarray(0, end - at)).catch(() => null);
      if (size === null) return;
      same(buffer.subarray(0, size), HUGE.subarray(at, at += size));
    }
  }
  await pace(rate, duration, read);
  await read(length - at);
  return at === length;
}

/** Sets the pace by its window. */
export const downloadHttp2: Transfer = async (port, rate, duration) => {
  using client = await h2.RawHttp2.connect(port, { settings: { [h2.INITIAL_WINDOW_SIZE]: 0 } });
  await client.send(h2.widen(0, HUGE.length), h2.request(1, { ":path": "/huge.bin?slow" }));
  await client.expect(h2.HEADERS, 1);
  let at = 0, cut = false;
  await pace(rate, duration, async (count) => {
    client.send(h2.widen(1, count));
    for (const end = at + count; at < end && !cut;) {
      const { payload, code } = await client.next(({ type, code }) => type === h2.DATA || !!code);
      if (code) cut = true;
      else same(Buffer.from(payload, "latin1"), HUGE.subarray(at, at += payload.length));
    }
  });
  return !cut;
};
