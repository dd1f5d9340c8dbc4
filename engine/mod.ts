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

export type { Client, ResponseRecord } from "./core/client.ts";
export { HttpClientError, type HttpStep } from "./client/http/error.ts";
export type { HttpRequest } from "./client/http/request.ts";
export type { HttpProgress } from "./client/http/transfer.ts";
export { HttpClient, type HttpClientOptions } from "./client/http/client.ts";
export type { ClientCertificate } from "./tls/client-certificate.ts";
export type { ClientTls } from "./tls/client-options.ts";
export {
  WebSocketClient,
  type WebSocketClientEvents,
  type WebSocketClientOptions,
} from "./client/websocket/client.ts";
export { type WebSocketMember, WebSocketSet } from "./websocket/set.ts";
export type { WebSocketEvents, WebSocketFrame } from "./websocket/inbox.ts";
export type { WebSocketClose } from "./websocket/link.ts";
export type { WebSocketConnection } from "./websocket/connection.ts";
export type { Handler, Observers } from "./socket/dispatcher.ts";
export { HttpError } from "./core/errors.ts";
export type { EventFields, EventStream, EventStreamOptions } from "./socket/event-stream.ts";
export type { Duplex } from "./socket/handover.ts";
export type { Limits } from "./core/limits.ts";
export type {
  LineCommand,
  LineEnd,
  LineHandler,
  LineLimits,
  LineServerOptions,
  LineSession,
} from "./lines/options.ts";
export { type LineListenOptions, LineServer } from "./lines/server.ts";
export type { LineCall } from "./lines/text.ts";
export type { Content } from "./core/reply.ts";
export type { RouteContext, RouteHandler } from "./router/context.ts";
export { cors, type CorsOptions } from "./router/cors.ts";
export type { RouteParams } from "./router/pattern.ts";
export { Router } from "./router/router.ts";
export { serve, type ServeOptions, type Server } from "./serve.ts";
export type { HeaderList, HeaderValue, Socket } from "./socket/socket.ts";
export type { Address } from "./transport/address.ts";
export type { TlsOptions } from "./tls/handshake.ts";
export type { FetchContext, FetchHandler, FetchResult } from "./web/handler.ts";
export type { WebSocketOptions } from "./websocket/codec/handshake.ts";
