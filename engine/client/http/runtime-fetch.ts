import { fetch, ReadableStream } from "../../runtime/globals.ts";
import { explain, type HttpStep } from "./error.ts";
import type { Hop, HopResponse, Transfer } from "./transfer.ts";

/**
 * Hands a request to the runtime's `fetch`. This is only for a program that may not read the proxy
 * variables: `fetch` obeys them even so, and connecting ourselves would bypass the proxy unseen.
 */
export async function sendByRuntime(
  client: Deno.HttpClient,
  { url, method, headers, body }: Hop,
  transfer: Transfer,
): Promise<HopResponse> {
  const { signal } = transfer;
  // `fetch` tells nothing of its progress, except by reading a stream to its end.
  transfer.step = body instanceof ReadableStream ? "send" : "receive";
  if (body instanceof ReadableStream) {
    body = transfer.watch("send", body, { onEnd: () => transfer.step = "receive" });
  }
  const response = await fetch(url, { client, method, headers, body, signal, redirect: "manual" })
    .catch((error) => Promise.reject(transfer.failWith(error, stepOf(error))));
  const { status, statusText } = response;
  return {
    status,
    statusText,
    headers: response.headers,
    body: response.body,
    close: () => void response.body?.cancel().catch(() => {}),
  };
}

/** `fetch` names the step in its messages only. */
function stepOf(error: unknown): HttpStep | undefined {
  const text = explain(error);
  if (/dns error/.test(text)) return "resolve";
  if (/tcp (?:connect|open) error|tunnel|proxy|Requires net access|are blocked/i.test(text)) {
    return "connect";
  }
  if (/\(Connect\)|received fatal alert/.test(text)) return "tls";
  return /error writing/.test(text) ? "send" : undefined;
}
