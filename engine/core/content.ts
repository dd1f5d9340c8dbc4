import { ReadableStream } from "../runtime/globals.ts";
import { NO_BYTES } from "../util/bytes.ts";
import { HttpError } from "./errors.ts";
import type { Exchange } from "./exchange.ts";

/** Up to this size, bytes may be a buffer that the engine uses again. */
const MAX_COPIED_BYTES = 1024 * 1024;

/** The request's body as a stream. Nothing is asked of the client before the first read. */
export function streamBody({ body }: Exchange): ReadableStream<Uint8Array<ArrayBuffer>> {
  return new ReadableStream({
    async pull(controller): Promise<void> {
      const bytes = await body?.read();
      if (bytes) controller.enqueue(ownBytes(bytes));
      else controller.close();
    },
  }, { highWaterMark: 0 });
}

/** Bytes for a handler. They are copied if there is memory around them: it may hold other requests. */
export function ownBytes(bytes: Uint8Array): Uint8Array<ArrayBuffer> {
  const alone = bytes.length > MAX_COPIED_BYTES && bytes.length === bytes.buffer.byteLength;
  return alone ? new Uint8Array(bytes.buffer as ArrayBuffer) : new Uint8Array(bytes);
}

/** The request's whole body. It stays readable, for whoever handles the request next. */
export async function wholeBody({ body, maxBody }: Exchange): Promise<Uint8Array> {
  if (!body) return NO_BYTES;
  if (!await body.gather(maxBody)) throw bodyTooLarge(maxBody);
  if (body.held.length < body.received) {
    throw new TypeError("Cannot read the body whole: part of it has been read as a stream");
  }
  return body.held;
}

export function bodyTooLarge(maxBody: number): HttpError {
  return new HttpError(413, `The body is larger than maxBody (${maxBody} bytes)`);
}

/** Runs a parser over what the client sent, and turns its failure into a 400. */
export async function parseBody<T>(format: string, parse: () => T | Promise<T>): Promise<T> {
  try {
    return await parse();
  } catch (cause) {
    throw new HttpError(400, `The body is not valid ${format}`, { cause });
  }
}
