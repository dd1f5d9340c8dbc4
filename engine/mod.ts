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

export type { Client, ClientCertificate, ResponseRecord } from "./client.ts";
export { HttpClientError, type HttpStep } from "./clients/http-error.ts";
export type { HttpRequest } from "./clients/http-request.ts";
export type { HttpProgress } from "./clients/http-transfer.ts";
export { HttpClient, type HttpClientOptions } from "./clients/http.ts";
export type { ClientTls } from "./clients/tls.ts";
export {
  WebSocketClient,
  type WebSocketClientEvents,
  type WebSocketClientOptions,
} from "./clients/websocket.ts";
export { type WebSocketMember, WebSocketSet } from "./connections/websocket-set.ts";
export type { WebSocketEvents, WebSocketFrame } from "./connections/websocket-inbox.ts";
export type { WebSocketClose } from "./connections/websocket-link.ts";
export type { WebSocketConnection } from "./connections/websocket.ts";
export type { Handler, Observers } from "./dispatcher.ts";
export { HttpError } from "./errors.ts";
export type { EventFields, EventStream, EventStreamOptions } from "./event-stream.ts";
export type { Duplex } from "./handover.ts";
export type { Limits } from "./limits.ts";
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
export type { Content } from "./reply.ts";
export type { RouteContext, RouteHandler } from "./router/context.ts";
export { cors, type CorsOptions } from "./router/cors.ts";
export type { RouteParams } from "./router/pattern.ts";
export { Router } from "./router/router.ts";
export { serve, type ServeOptions, type Server } from "./serve.ts";
export type { HeaderList, HeaderValue, Socket } from "./socket.ts";
export type { Address } from "./transport/address.ts";
export type { TlsOptions } from "./transport/tls.ts";
export type { FetchContext, FetchHandler, FetchResult } from "./web/handler.ts";
export type { WebSocketOptions } from "./websocket/handshake.ts";
