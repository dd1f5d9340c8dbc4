import type { IncomingBody } from "../../core/body.ts";
import { allowsContent, reasonPhrase } from "../../core/status.ts";
import type { UpstreamResponse } from "../upstream/message.ts";
import { decompress } from "./decompress.ts";
import type { Hop, HttpProgress, Transfer } from "./transfer.ts";

/** Makes the `Response` that the program gets. The transfer ends with its body. */
export function toResponse(
  upstream: UpstreamResponse,
  hop: Hop,
  transfer: Transfer,
  progress: HttpProgress | undefined,
): Response {
  const { status, message, fields, length } = upstream.head, headers = new Headers();
  for (let i = 0; i < fields.length; i += 2) headers.append(fields[i], fields[i + 1]);
  const init = { status, statusText: reasonPhrase(status) || message, headers };
  const onEnd = (): void => {
    upstream.close();
    transfer.end();
  };
  if (hop.method === "HEAD" || !allowsContent(status)) {
    const response = new Response(null, init);
    onEnd();
    return response;
  }
  // As with `fetch`, the fields go on describing the coded bytes.
  const coding = headers.get("content-encoding")?.toLowerCase();
  const decodes = (coding === "gzip" || coding === "br") &&
    hop.headers.get("accept-encoding") !== "identity";
  const chunks = decodes && length !== 0
    ? decompress(coding, () => upstream.body.read())
    : chunksOf(upstream.body);
  const body = new ReadableStream<Uint8Array>({
    async pull(output): Promise<void> {
      const { done, value } = await chunks.next();
      // A copy, since the memory around these bytes may hold other responses.
      if (!done) output.enqueue(new Uint8Array(value));
      else output.close();
    },
    cancel: () => void chunks.return(undefined).catch(() => {}),
  }, { highWaterMark: 0 });
  const total = decodes || length < 0 ? undefined : length;
  return new Response(transfer.watch("receive", body, { total, progress, onEnd }), init);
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
