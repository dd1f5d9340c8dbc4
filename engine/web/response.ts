import { type Fields, fieldText, getField, HOP_BY_HOP, mergeFields } from "../core/fields.ts";
import { type Reply, toBytes } from "../core/reply.ts";
import { partsOf, type ResponseParts } from "../runtime/response-slots.ts";
import { NO_BYTES } from "../util/bytes.ts";
import { BodyReader } from "./body-reader.ts";
import { dropEncodingFields, isDecoded, mayBeDecoded } from "./decoded.ts";

/** Fails the stream of a response that was cut short for a cause which has been reported. */
export class ResponseAbortedError extends Error {}

/** Lets the caller take part in the sending of a streamed response. */
export interface StreamHooks {
  /** Called first, with a function that ends the response early but cleanly. */
  onStart(end: () => void): void;
  /** Called before the end is sent. */
  onEnd(): void;
}

/** Answers with a response, laid over the fields that the reply has. A stream gives a promise. */
export function sendResponse(
  reply: Reply,
  response: Response,
  status: number,
  hooks: StreamHooks,
): void | Promise<void> {
  if (response.type === "error") throw new TypeError("Cannot send Response.error()");
  const parts = partsOf(response), { content } = parts, { fields } = reply;
  if (content === undefined && (response.bodyUsed || response.body!.locked)) {
    throw new TypeError("Cannot send the Response: its body has been read, or is being read");
  }
  reply.status = status;
  reply.message = response.statusText || undefined;
  reply.defaultType = undefined;
  mergeHeaders(reply, parts.headers, response.type !== "default");
  if (parts.decoded) dropEncodingFields(fields);
  if (content === undefined) return sendStream(reply, response.body!, parts, hooks);
  sendWhole(reply, content === null ? NO_BYTES : toBytes(content));
}

/** Stops whatever produces a response that will not be sent. */
export function discard(response: Response): void {
  if (partsOf(response).content === undefined) response.body!.cancel().catch(() => {});
}

/** Lays a `Response`'s headers over the reply's. A fetched one loses those of its connection. */
export function mergeHeaders(
  { fields, mayRelay }: Reply,
  headers: ResponseParts["headers"],
  fetched = false,
): void {
  const own: Fields = [];
  for (const [given, value] of headers) {
    const name = given.toLowerCase();
    if (fetched && (HOP_BY_HOP.has(name) || mayRelay?.(name) === false)) continue;
    own.push(name, fieldText(name, value));
  }
  mergeFields(fields, own, "own");
}

/** Whether to check the content against its coding. A range may start anywhere, so it cannot be. */
function needsSniffing({ fields, status }: Reply): boolean {
  return status !== 206 && mayBeDecoded(fields);
}

function sendWhole(reply: Reply, bytes: Uint8Array): void {
  if (needsSniffing(reply) && isDecoded(reply.fields, bytes)) dropEncodingFields(reply.fields);
  reply.end(bytes);
}

async function sendStream(
  reply: Reply,
  stream: ReadableStream<unknown>,
  { size, opaque }: ResponseParts,
  hooks: StreamHooks,
): Promise<void> {
  const { exchange, fields } = reply, { signal } = exchange, reader = new BodyReader(stream);
  const cancel = (): void => reader.cancel(signal.reason);
  signal.addEventListener("abort", cancel);
  try {
    hooks.onStart(cancel);
    // Without access to a `Response`'s internals, a string body looks like a stream. It is read
    // here so that it still gets a Content-Length.
    const whole = opaque ? await reader.readIfComplete() : undefined;
    if (whole) {
      hooks.onEnd();
      return sendWhole(reply, whole);
    }
    let bytes: Uint8Array | undefined = NO_BYTES;
    if (needsSniffing(reply)) {
      bytes = await reader.read();
      if (bytes && isDecoded(fields, bytes)) dropEncodingFields(fields);
    }
    if (size !== undefined && getField(fields, "content-length") === undefined) {
      fields.push("content-length", String(size));
    }
    // The first write sends the head, however long the first bytes take.
    while (bytes && reply.live) {
      await reply.write(bytes);
      if (reply.live) bytes = await reader.read();
    }
    hooks.onEnd();
    reply.end();
  } catch (error) {
    if (!(error instanceof ResponseAbortedError)) throw error;
    if (reply.live) exchange.abort();
  } finally {
    signal.removeEventListener("abort", cancel);
    cancel();
  }
}
