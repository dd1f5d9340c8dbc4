import { explain, type HttpStep } from "./error.ts";
import type { Hop, Transfer } from "./transfer.ts";

/** Sends one request with `fetch`, and resolves at the response's head. */
export async function sendByFetch(
  client: Deno.HttpClient,
  { url, method, headers, body }: Hop,
  transfer: Transfer,
): Promise<Response> {
  const { signal } = transfer;
  // All that can be seen from here is whether a stream has been taken to its end.
  transfer.step = body instanceof ReadableStream ? "send" : "receive";
  if (body instanceof ReadableStream) {
    body = transfer.watch("send", body, { onEnd: () => transfer.step = "receive" });
  }
  try {
    return await fetch(url, { client, method, headers, body, signal, redirect: "manual" });
  } catch (error) {
    throw transfer.blame(error, stepOf(error));
  }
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
