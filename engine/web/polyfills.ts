import { ReadableStream, Request, Response } from "../runtime/globals.ts";

/** Whether a value is a `Request`: the runtime's own, or one of a class that has replaced it. */
export function isRequest(value: unknown): value is Request {
  return value instanceof Request || isInstance(value, globalThis.Request);
}

/** Whether a value is a `Response`: the runtime's own, or one of a class that has replaced it. */
export function isResponse(value: unknown): value is Response {
  return value instanceof Response || isInstance(value, globalThis.Response);
}

/** Copies a polyfill's `Response`, whose body may be a Node stream, or may not be exposed at all. */
export function nativeResponse(response: Response): Response {
  if ((response as unknown) instanceof Response) return response;
  const { status, statusText, headers, body } = response;
  const init = { status, statusText, headers: [...headers] };
  if (body === null || [204, 205, 304].includes(status)) return new Response(null, init);
  const isIterable = Symbol.asyncIterator in Object(body);
  return new Response(ReadableStream.from(isIterable ? body : whole(response)), init);
}

async function* whole(response: Response): AsyncGenerator<Uint8Array> {
  yield new Uint8Array(await response.arrayBuffer());
}

function isInstance(value: unknown, type: unknown): boolean {
  return typeof type === "function" && type.prototype !== undefined && value instanceof type;
}
