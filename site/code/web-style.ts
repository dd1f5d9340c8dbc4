import { HttpError } from "../../engine/core/errors.ts";
import { quote } from "../../engine/util/text.ts";
import { WebCall } from "../../engine/web/call.ts";
import {
  CallContext,
  type FetchContext,
  type FetchHandler,
  type FetchResult,
} from "../../engine/web/handler.ts";
import type { Shared } from "../core/opt.ts";
import type { Next, SiteRequest } from "../core/request.ts";
import type { Store } from "../store/store.ts";
import type { Topics } from "../store/topics.ts";
import type { Exports } from "./instance.ts";

/** What a web-style handler gets beside its request. */
export interface Context extends FetchContext, Shared {
  /** What `[name]` files and folders matched. */
  readonly params: Record<string, string>;
  /** Who signed in, where the site's `auth` guards the request. */
  readonly user: string | undefined;
  /** In an error page: what went wrong. */
  readonly error?: unknown;
}

/** What a web-style router gets beside its request. */
export interface RouterContext extends Context {
  /** Gives what the server would answer to this request, or to another request or path. */
  readonly next: Next;
}

/** A method export, or the `fetch` of a default export. */
export type WebHandler = (request: Request, context: Context) => FetchResult;

/** The same, in a site's router. */
export type WebRouter = (request: Request, context: RouterContext) => FetchResult;

/** Answers a request, or gives false for a method that is left to a socket-style `default`. */
export type WebAnswer = (request: SiteRequest) => false | void | Promise<void>;

/** A fixed list, so that no client can call some other export by naming it as its method. */
const METHODS = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "QUERY", "OPTIONS"];

/** How a module answers in the web style, if it does. */
export function webStyle(exports: Exports): WebAnswer | undefined {
  const handlers = new Map<string, WebHandler>();
  for (const method of METHODS) {
    if (typeof exports[method] === "function") handlers.set(method, exports[method] as WebHandler);
  }
  const get = handlers.get("GET"), app = exports.default as FetchHandler | undefined;
  if (get && !handlers.has("HEAD")) handlers.set("HEAD", get);
  const fetch: WebHandler | undefined = typeof app?.fetch === "function" &&
      app.fetch !== Reflect.get(Object.prototype, "fetch")
    ? (request, context) => app.fetch(request, context)
    : undefined;
  if (!fetch && handlers.size === 0) return undefined;
  const allow = METHODS.filter((name) => handlers.has(name) || name === "OPTIONS").join(", ");

  return (request) => {
    const { reply, role, socket: { client: { method } } } = request;
    const handler = handlers.get(role === "error page" ? "GET" : method) ?? fetch;
    if (handler) return run(handler, request);
    if (typeof exports.default === "function") return false;
    if (method !== "OPTIONS") {
      throw new HttpError(405, `The module does not take ${quote(method)}`, { headers: { allow } });
    }
    reply.status = 204;
    reply.fields.push("allow", allow);
    reply.end();
  };
}

function run(handler: WebHandler, request: SiteRequest): void | Promise<void> {
  const call = new WebCall(request.socket), context = new SiteContext(call, request);
  if (request.role === "error page") call.defaultStatus = request.reply.status;
  return call.run(() => handler(call.request, context));
}

class SiteContext extends CallContext implements Context {
  readonly params: Record<string, string>;
  readonly user: string | undefined;
  declare readonly error?: unknown;
  declare readonly next?: Next;
  readonly #shared: Shared;

  constructor(call: WebCall, request: SiteRequest) {
    super(call);
    this.#shared = request.opt;
    this.params = request.params;
    this.user = request.user;
    if (request.role === "error page") this.error = request.opt.err;
    if (request.role === "router") this.next = request.nextFor!(call);
  }

  get store(): Store {
    return this.#shared.store;
  }

  get topics(): Topics {
    return this.#shared.topics;
  }
}
