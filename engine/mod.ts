/**
 * An HTTP server from TCP and TLS up.
 *
 * ```ts
 * import { serve } from "./mod.ts";
 *
 * const server = await serve({ port: 0 }, (socket) => socket.close("hello"));
 * await server.shutdown();
 * ```
 *
 * @module
 */

export type { Client, ResponseRecord } from "./client.ts";
export type { Handler, Observers } from "./dispatcher.ts";
export { HttpError } from "./errors.ts";
export type { Limits } from "./limits.ts";
export type { Content } from "./reply.ts";
export { serve, type ServeOptions, type Server } from "./serve.ts";
export type { HeaderList, HeaderValue, Socket } from "./socket.ts";
export type { Address } from "./transport/address.ts";
export type { TlsOptions } from "./transport/tls.ts";
