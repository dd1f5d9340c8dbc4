import { HttpError } from "../../../engine/core/errors.ts";
import { getField, listOf, mergeFields } from "../../../engine/core/fields.ts";
import { ResponseAbortedError } from "../../../engine/web/response.ts";
import { Subrequest } from "../../../engine/web/subrequest.ts";
import type { SiteRequest } from "../../core/request.ts";
import type { ScriptHead } from "./head.ts";

/** Marks each pass in the request itself, which is all that gets through routers and proxies. */
const VIA = "1.1 dynserve-cgi";
const MAX_PASSES = 10;

const BODY_FIELD = /^(?:content-.*|transfer-encoding|expect|trailer)$/;
const CONDITIONAL = /^(?:if-.*|range)$/;

/** The target, if the head is nothing but a `Location` with a path (RFC 3875, 6.2.2). */
export function localTarget({ status, fields }: ScriptHead): string | undefined {
  const target = status === undefined && fields.length === 2 && getField(fields, "location");
  return target && /^\/(?!\/)[!"$-~]*$/.test(target) ? target : undefined;
}

/** Answers as the server would a GET for `path`: through config, sign-in and router alike. */
export async function redirectLocally(request: SiteRequest, path: string): Promise<void> {
  const { reply, socket: { client, signal } } = request, { exchange } = reply;
  if (!reply.live) return;
  const { via } = client.headers, failed = request.role === "error page";
  if (listOf(via).filter((entry) => entry === VIA).length >= MAX_PASSES) {
    throw new HttpError(508, "The script's redirects go round in a loop");
  }
  const reads = !failed && /^(?:GET|HEAD)$/.test(client.method);
  const kept = Object.entries(client.headers)
    .filter(([name]) => !BODY_FIELD.test(name) && (reads || !CONDITIONAL.test(name)));
  const headers = { ...Object.fromEntries(kept), via: via ? `${via}, ${VIA}` : VIA };
  const { httpVersion, address, isValid } = client;
  const inner = new Subrequest(
    reply,
    { method: reads ? client.method : "GET", path, httpVersion, headers, address, isValid },
    null,
  );
  signal.addEventListener("abort", () => inner.abandon(signal.reason));
  exchange.onShutdown(() => inner.shutDown());
  // The target may be cacheable, but the script may choose another target next time.
  request.file = undefined;
  inner.server.dispatch(inner);

  const response = await inner.answer;
  if (!failed) Object.assign(reply, { status: response.status, message: response.statusText });
  mergeFields(reply.fields, [...response.headers].flat(), "own");
  reply.defaultType = undefined;
  if (response.body || !response.headers.has("content-length")) reply.flushHead();
  try {
    for await (const bytes of response.body ?? []) await reply.write(bytes);
  } catch (error) {
    // Its cause has been logged where it arose.
    if (error instanceof ResponseAbortedError) return exchange.abort();
    throw error;
  }
  reply.end();
}
