import { ReadableStream } from "../../runtime/globals.ts";
import type { BodySource } from "../upstream/message.ts";
import type { Hop, HttpProgress, Transfer } from "./transfer.ts";

/** The most that is sent between two reports of an upload's progress. */
const SLICE_BYTES = 64 * 1024;

/** A hop's body as a connection takes it: whole if it is small and unwatched, else in pieces. */
export function uploadBody(
  { body, onUpload }: Hop,
  transfer: Transfer,
): Uint8Array | BodySource | undefined {
  if (body instanceof Uint8Array && body.length <= SLICE_BYTES && !onUpload) return body;
  return body && sourceOf(body, onUpload, transfer);
}

function sourceOf(
  body: NonNullable<Hop["body"]>,
  progress: HttpProgress | undefined,
  transfer: Transfer,
): BodySource {
  const isBytes = body instanceof Uint8Array, total = isBytes ? body.length : undefined;
  const stream = isBytes ? ReadableStream.from(slices(body)) : body;
  // The upload may outlast the response, when a server answers first and reads afterwards.
  const reader = transfer.watch("send", stream, { total, progress, onEnd: transfer.hold() })
    .getReader();
  return {
    length: total ?? -1,
    async read(): Promise<Uint8Array | null> {
      for (;;) {
        const { done, value } = await reader.read();
        if (done) return null;
        // A stream's chunk is copied, since its source may fill the same memory again.
        if (value.length > 0) return isBytes ? value : new Uint8Array(value);
      }
    },
    cancel: () => void reader.cancel().catch(() => {}),
    restart: isBytes ? () => sourceOf(body, progress, transfer) : undefined,
  };
}

function* slices(bytes: Uint8Array): Generator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += SLICE_BYTES) yield bytes.subarray(at, at + SLICE_BYTES);
}
