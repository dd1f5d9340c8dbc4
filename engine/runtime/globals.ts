/**
 * The runtime's own web classes and `fetch`. Handlers share our globals, and packages such as
 * `@hono/node-server` replace these, so our code imports them from here.
 *
 * The types stay global. A public signature in a file that imports one writes `globalThis.URL`,
 * since `deno doc` would take a bare `URL` for the constant.
 */

export const { fetch, Headers, Request, Response, URL, URLSearchParams } = globalThis;
export const { AbortController, AbortSignal, Blob, FormData, ReadableStream } = globalThis;
export const { TextDecoder, TextEncoder } = globalThis;
