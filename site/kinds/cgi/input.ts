import type { IncomingBody } from "../../../engine/core/body.ts";
import { bodyTooLarge } from "../../../engine/core/content.ts";
import type { SiteRequest } from "../../core/request.ts";

/** A request's body with its length, which a script is told before it starts. */
export interface Input extends Disposable {
  readonly length: number;
  /** Null at the end. */
  read(): Promise<Uint8Array | null>;
}

/** A body of unknown length waits in memory up to this size, and in a file beyond it. */
const MAX_MEMORY_BYTES = 256 * 1024;
const READ_BYTES = 64 * 1024;

/** A body of known length streams. Any other is taken in first, up to `maxBody`. */
export async function inputOf({ reply, role }: SiteRequest): Promise<Input | undefined> {
  const { body, maxBody } = reply.exchange;
  if (!body || role === "error page") return undefined;
  if (body.held.length < body.received) {
    throw new TypeError("Cannot pass the body on: part of it has been read as a stream");
  }
  const known = body.length >= 0;
  if (!known && !await body.gather(Math.min(MAX_MEMORY_BYTES, maxBody))) {
    return spool(body, maxBody);
  }
  const length = known ? body.length : body.received;
  return { length, read: () => body.read(), [Symbol.dispose]() {} };
}

async function spool(body: IncomingBody, maxBytes: number): Promise<Input> {
  using cleanUp = new DisposableStack();
  const path = await Deno.makeTempFile({ prefix: "dynserve-body-" });
  // Without a name, not even a crash leaves it behind.
  const file = cleanUp.use(await Deno.open(path, { read: true, write: true }));
  await Deno.remove(path);
  for (let bytes; (bytes = await body.read());) {
    if (body.received > maxBytes) throw bodyTooLarge(maxBytes);
    for (let at = 0; at < bytes.length;) at += await file.write(bytes.subarray(at));
  }
  await file.seek(0, Deno.SeekMode.Start);
  const kept = cleanUp.move();
  return {
    length: body.received,
    async read(): Promise<Uint8Array | null> {
      const buffer = new Uint8Array(READ_BYTES), size = await file.read(buffer);
      return size === null ? null : buffer.subarray(0, size);
    },
    [Symbol.dispose]: () => kept.dispose(),
  };
}
