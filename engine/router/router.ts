import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { TOKEN } from "../core/fields.ts";
import { URL } from "../runtime/globals.ts";
import type { EventStream, EventStreamOptions } from "../socket/event-stream.ts";
import type { Socket } from "../socket/socket.ts";
import { quote } from "../util/text.ts";
import type { WebSocketOptions } from "../websocket/codec/handshake.ts";
import type { WebSocketConnection } from "../websocket/connection.ts";
import { type Next, runChain } from "./chain.ts";
import { contextFor, type RouteContext, type RouteHandler } from "./context.ts";
import {
  type Matcher,
  matchStart,
  matchWhole,
  type PathMatch,
  type RouteParams,
} from "./pattern.ts";
import { type FileSource, RouteState } from "./route-state.ts";

/** A route, middleware, a folder or a mounted router. */
interface Layer {
  match: Matcher;
  /** Undefined for all. */
  method?: string;
  mounted?: Router<string>;
  run(route: RouteState, matched: PathMatch, next: Next): Promise<void>;
}

/**
 * Routes and middleware, tried in the order in which they were added. `Base` is the prefix that
 * it will be mounted at, for the types of that prefix's params.
 *
 * ```ts
 * const router = new Router().get("/users/:id", ({ params, json }) => json({ id: params.id }));
 * await using server = await serve({ port: 0 }, router);
 * ```
 */
export class Router<Base extends string = "/"> {
  readonly #layers: Layer[] = [];
  #files: Promise<FileSource> | undefined;

  /** Adds a route for GET, which also serves HEAD. */
  get<Pattern extends string | RegExp>(
    pattern: Pattern,
    ...handlers: RouteHandler<RouteParams<Base> & RouteParams<Pattern>>[]
  ): this {
    return this.on("GET", pattern, ...handlers);
  }

  /** Adds a route for POST. */
  post<Pattern extends string | RegExp>(
    pattern: Pattern,
    ...handlers: RouteHandler<RouteParams<Base> & RouteParams<Pattern>>[]
  ): this {
    return this.on("POST", pattern, ...handlers);
  }

  /** Adds a route for PUT. */
  put<Pattern extends string | RegExp>(
    pattern: Pattern,
    ...handlers: RouteHandler<RouteParams<Base> & RouteParams<Pattern>>[]
  ): this {
    return this.on("PUT", pattern, ...handlers);
  }

  /** Adds a route for PATCH. */
  patch<Pattern extends string | RegExp>(
    pattern: Pattern,
    ...handlers: RouteHandler<RouteParams<Base> & RouteParams<Pattern>>[]
  ): this {
    return this.on("PATCH", pattern, ...handlers);
  }

  /** Adds a route for DELETE. */
  delete<Pattern extends string | RegExp>(
    pattern: Pattern,
    ...handlers: RouteHandler<RouteParams<Base> & RouteParams<Pattern>>[]
  ): this {
    return this.on("DELETE", pattern, ...handlers);
  }

  /** Adds a route for any one method, or for all with `"*"`. */
  on<Pattern extends string | RegExp>(
    method: string,
    pattern: Pattern,
    ...handlers: RouteHandler<RouteParams<Base> & RouteParams<Pattern>>[]
  ): this {
    if (!TOKEN.test(method)) throw new TypeError(`Cannot route the method ${quote(method)}`);
    const only = method === "*" ? undefined : method.toUpperCase();
    return this.#add({ match: matchWhole(pattern), method: only, run: chain(handlers) });
  }

  /** Adds middleware for every request that gets this far. */
  use(...handlers: RouteHandler<RouteParams<Base>>[]): this;
  /** Adds middleware for a path and all below it. */
  use<Prefix extends string>(
    prefix: Prefix,
    ...handlers: RouteHandler<RouteParams<Base> & RouteParams<Prefix>>[]
  ): this;
  use(...given: unknown[]): this {
    const prefix = typeof given[0] === "string" ? given.shift() as string : "/";
    return this.#add({ match: matchStart(prefix), run: chain(given) });
  }

  /** Gives another router the paths below a prefix. What it does not answer goes on in this one. */
  mount<Prefix extends string>(prefix: Prefix, router: Router | Router<NoInfer<Prefix>>): this {
    if (!(router instanceof Router) || Object.is(router, this)) {
      throw new TypeError(`Cannot mount at ${quote(prefix)}: that takes another Router`);
    }
    if (router.#contains(this)) {
      throw new TypeError(`Cannot mount at ${quote(prefix)}: the routers would contain each other`);
    }
    return this.#add({
      match: matchStart(prefix),
      mounted: router,
      run: (route, matched, next) => router.#walk(route, matched, 0, next),
    });
  }

  /**
   * Serves a folder below a prefix, but never a dot-file or anything outside it. `fallback` names
   * the file in it, such as `"index.html"`, that stands in for missing pages.
   */
  files(
    prefix: string,
    folder: string | globalThis.URL,
    options: { fallback?: string } = {},
  ): this {
    const root = folder instanceof URL ? fileURLToPath(folder) : resolve(folder);
    if (folder === "" || !Deno.statSync(root).isDirectory) {
      throw new TypeError(`Cannot serve ${quote(String(folder))}: it is not a folder`);
    }
    return this.#add({
      match: matchStart(prefix),
      async run(route, { rest }, next): Promise<void> {
        const files = await route.files();
        if (!await files.sendFrom(route, root, rest, options.fallback)) await next();
      },
    });
  }

  /** Adds a route that accepts WebSockets. Other requests go on, and get 426 if nothing answers. */
  websocket<Pattern extends string | RegExp>(
    pattern: Pattern,
    handler: (
      connection: WebSocketConnection,
      context: RouteContext<RouteParams<Base> & RouteParams<Pattern>>,
    ) => unknown,
    options?: WebSocketOptions,
  ): this {
    checkHandlers([handler]);
    return this.#add({
      match: matchWhole(pattern),
      method: "GET",
      async run(route, { params }, next): Promise<void> {
        const connection = await route.socket.websocket(options);
        route.needsUpgrade = !connection;
        await (connection ? handler(connection, contextFor(route, params as never)) : next());
      },
    });
  }

  /** Adds a route for server-sent events. The stream stays open until either side closes it. */
  events<Pattern extends string | RegExp>(
    pattern: Pattern,
    handler: (
      stream: EventStream,
      context: RouteContext<RouteParams<Base> & RouteParams<Pattern>>,
    ) => unknown,
    options?: EventStreamOptions,
  ): this {
    checkHandlers([handler]);
    return this.get(pattern, async (context) => {
      const stream = context.socket.sse(options);
      // After HEAD the stream is over already, and a handler would wait for its abort for ever.
      if (!stream.signal.aborted) await handler(stream, context);
    });
  }

  /** Answers a request. `serve` calls this, and so may a handler of your own. */
  async handle(socket: Socket): Promise<void> {
    if (socket.client.method === "OPTIONS" && socket.client.path === "*") {
      socket.status = 204;
      return socket.close();
    }
    // The table of media types is loaded only by programs that send files.
    const files = (): Promise<FileSource> =>
      this.#files ??= import("./files.ts").then(({ RouterFiles }) => new RouterFiles());
    const route = new RouteState(socket, files);
    await this.#walk(route, { params: {}, rest: route.path.segments }, 0, () => route.finish());
  }

  #add(layer: Layer): this {
    this.#layers.push(layer);
    return this;
  }

  /** Whether `other` is mounted in this router, however deep. */
  #contains(other: Router<string>): boolean {
    const reached = new Set<Router<string>>([this]);
    for (const router of reached) {
      for (const { mounted } of router.#layers) if (mounted) reached.add(mounted);
    }
    return reached.has(other);
  }

  #walk(route: RouteState, matched: PathMatch, from: number, last: Next): Promise<void> {
    for (let i = from; i < this.#layers.length; i++) {
      const { match, method, run } = this.#layers[i], after = match(matched);
      if (!after || method !== undefined && !route.accepts(method)) continue;
      if (method === "GET" && route.method === "HEAD" && this.#hasHead(matched, i)) continue;
      return run(route, after, () => this.#walk(route, matched, i + 1, last));
    }
    return last();
  }

  /** A route for HEAD itself wins over one for GET, though it was added later. */
  #hasHead(matched: PathMatch, from: number): boolean {
    return this.#layers.slice(from).some(({ method, match }) =>
      method === "HEAD" && match(matched)
    );
  }
}

function chain(handlers: readonly unknown[]): Layer["run"] {
  checkHandlers(handlers);
  return (route, { params }, next) => runChain(route, params, handlers, next);
}

function checkHandlers(handlers: readonly unknown[]): asserts handlers is RouteHandler[] {
  if (handlers.length > 0 && handlers.every((handler) => typeof handler === "function")) return;
  throw new TypeError("Cannot add a route or middleware: its handlers must be functions");
}
