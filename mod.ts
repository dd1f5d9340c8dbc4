/**
 * All that site code may want to import.
 *
 * ```ts
 * import type { WebHandler } from "./mod.ts";
 *
 * export const GET: WebHandler = (_request, { params }) => Response.json(params);
 * ```
 *
 * @module
 */

export { HttpError } from "./engine/core/errors.ts";
export type { Client, EventStream, Socket, WebSocketConnection } from "./engine/mod.ts";
export type { FetchContext, FetchResult } from "./engine/web/handler.ts";
export type { Authenticate } from "./site/steps/auth/module.ts";
export type { Imports } from "./site/code/imports.ts";
export type { Shared } from "./site/core/opt.ts";
export type {
  ErrorPageOptions,
  Init,
  Opt,
  RouterOptions,
  SignedIn,
  SocketHandler,
} from "./site/code/socket-style.ts";
export type { Context, RouterContext, WebHandler, WebRouter } from "./site/code/web-style.ts";
export type { FileHandlers, FileKind, KindFile } from "./site/kinds/plugin.ts";
export type { Plugin, ResponseHead, StartContext } from "./site/plugins/plugin.ts";
export type { Store } from "./site/store/store.ts";
export type { Topics } from "./site/store/topics.ts";
export type { Next, SiteUrl } from "./site/core/request.ts";
