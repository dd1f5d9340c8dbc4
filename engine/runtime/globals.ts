/**
 * The runtime's own web classes and `fetch`. Handlers share our globals, and packages such as
 * `@hono/node-server` replace these, so our code imports them from here. The types stay global.
 */

type Globals = typeof globalThis;

export const Headers: Globals["Headers"] = globalThis.Headers;
export const Request: Globals["Request"] = globalThis.Request;
export const Response: Globals["Response"] = globalThis.Response;
export const FormData: Globals["FormData"] = globalThis.FormData;
export const Blob: Globals["Blob"] = globalThis.Blob;
export const ReadableStream: Globals["ReadableStream"] = globalThis.ReadableStream;
export const TextDecoder: Globals["TextDecoder"] = globalThis.TextDecoder;
export const TextEncoder: Globals["TextEncoder"] = globalThis.TextEncoder;
export const AbortController: Globals["AbortController"] = globalThis.AbortController;
export const AbortSignal: Globals["AbortSignal"] = globalThis.AbortSignal;
export const URL: Globals["URL"] = globalThis.URL;
export const URLSearchParams: Globals["URLSearchParams"] = globalThis.URLSearchParams;
export const fetch: Globals["fetch"] = globalThis.fetch;
