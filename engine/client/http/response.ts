import type { IncomingBody } from "../../core/body.ts";
import { parseLength } from "../../core/fields.ts";
import { allowsContent, reasonPhrase } from "../../core/status.ts";
import { Headers, ReadableStream, Response } from "../../runtime/globals.ts";
import type { UpstreamResponse } from "../upstream/message.ts";
import { decompress } from "./decompress.ts";
import type { Hop, HopResponse, HttpProgress, Transfer } from "./transfer.ts";

/** An upstream's response with its body as a stream, decompressed where the request allowed it. */
export function toHopResponse(upstream: UpstreamResponse, hop: Hop): HopResponse {
  const { status, message, fields, length } = upstream.head, headers = new Headers();
  for (let i = 0; i < fields.length; i += 2) headers.append(fields[i], fields[i + 1]);
  const statusText = reasonPhrase(status) || message, close = (): void => upstream.close();
  if (hop.method === "HEAD" || !allowsContent(status)) {
    return { status, statusText, headers, body: null, close };
  }
  const coding = length === 0 ? undefined : codingToUndo(hop, headers);
  const chunks = coding ? decompress(coding, () => upstream.body.read()) : chunksOf(upstream.body);
  const body = new ReadableStream<Uint8Array>({
    async pull(output): Promise<void> {
      const { done, value } = await chunks.next();
      // A copy, since the memory around these bytes may hold other responses.
      if (!done) output.enqueue(new Uint8Array(value));
      else output.close();
    },
    cancel: () => void chunks.return(undefined).catch(() => {}),
  }, { highWaterMark: 0 });
  return { status, statusText, headers, body, close };
}

/** Makes the `Response` that the program gets. The transfer ends with its body. */
export function toResponse(
  { body, close, ...init }: HopResponse,
  hop: Hop,
  transfer: Transfer,
  progress: HttpProgress | undefined,
): Response {
  const onEnd = (): void => {
    close();
    transfer.end();
  };
  if (!body) {
    const response = new Response(null, init);
    onEnd();
    return response;
  }
  const { headers } = init, length = parseLength(headers.get("content-length") ?? "");
  const unknown = Number.isNaN(length) || headers.has("transfer-encoding");
  const total = unknown || codingToUndo(hop, headers) ? undefined : length;
  return new Response(transfer.watch("receive", body, { total, progress, onEnd }), init);
}

function codingToUndo(hop: Hop, headers: Headers): "gzip" | "br" | undefined {
  const coding = headers.get("content-encoding")?.toLowerCase();
  const allowed = hop.headers.get("accept-encoding") !== "identity";
  return allowed && (coding === "gzip" || coding === "br") ? coding : undefined;
}

/** Gives a response, and its clones, the `url` and `redirected` that the constructor cannot set. */
export function withUrl(response: Response, url: string, redirected: boolean): Response {
  return Object.defineProperties(response, {
    url: { value: url },
    redirected: { value: redirected },
    clone: { value: () => withUrl(Response.prototype.clone.call(response), url, redirected) },
  });
}

async function* chunksOf(body: IncomingBody): AsyncGenerator<Uint8Array> {
  for (let bytes; (bytes = await body.read());) yield bytes;
}
