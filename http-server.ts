import { posix } from "node:path";
import { parsePath } from "./engine/core/request-path.ts";
import type { Socket } from "./engine/mod.ts";
import { replyOf } from "./engine/socket/socket.ts";
import { Answerer } from "./site/answerer.ts";
import type { Config } from "./site/config/load.ts";
import { labelRequest } from "./site/core/label.ts";
import type { SiteOptions } from "./site/core/options.ts";
import { authorityOf, Visit } from "./site/core/request.ts";
import { Sites } from "./site/core/sites.ts";
import type { Dev } from "./site/dev/dev.ts";
import { Freshness } from "./site/files/freshness.ts";
import { Tree } from "./site/files/tree.ts";
import { sendErrorPage } from "./site/pages/error.ts";
import type { Plugins } from "./site/plugins/plugins.ts";
import { type Explain, VisitRescue } from "./site/steps/error-pages.ts";
import { TrustedProxies } from "./site/steps/forwarding.ts";
import { RateLimiter } from "./site/steps/rate-limit.ts";
import { addSiteHeaders, redirectSite } from "./site/steps/site-headers.ts";

/** Answers requests from the folders of one root: request, site, file, kind. It listens nowhere. */
export class HttpServer {
  readonly #options: SiteOptions;
  readonly #freshness: Freshness;
  readonly #answerer: Answerer;
  readonly #sites: Sites;
  readonly #limiter: RateLimiter;
  readonly #proxies: TrustedProxies | undefined;
  readonly #plugins: Plugins | undefined;
  readonly #dev: Promise<Dev> | undefined;

  /** Throws a `FileFault` when the config has one. */
  constructor(options: SiteOptions, plugins?: Plugins) {
    this.#options = options;
    this.#plugins = plugins;
    this.#freshness = new Freshness(options.cacheTime, options.log);
    const tree = new Tree(options.root, this.#freshness);
    this.#answerer = new Answerer(options, this.#freshness, tree, plugins?.loaded);
    this.#sites = new Sites(options, this.#freshness, tree, this.#answerer.gate);
    this.#limiter = new RateLimiter(options.log, options.hasPeers ? options.backend : undefined);
    if (options.trustProxy.length > 0) this.#proxies = new TrustedProxies(options.trustProxy);
    if (!options.dev) return;
    const keys = (): string[] => this.sites().map(({ key }) => key);
    this.#dev = import("./site/dev/dev.ts").then(({ Dev }) =>
      new Dev(options, this.#freshness, keys)
    );
  }

  /** The engine's handler. What it throws is answered by the site's error pages. */
  readonly handle = (socket: Socket): void | Promise<void> =>
    this.#dev?.then((dev) => dev.handle(socket, this.#serve)) ?? this.#serve(socket);

  readonly #serve = (socket: Socket, explain?: Explain): void | Promise<void> => {
    const reply = replyOf(socket), { exchange } = reply;
    this.#plugins?.watch(exchange);
    if (socket.client.path === "*") return reply.end();
    this.#freshness.tick();
    this.#proxies?.apply(exchange);

    const path = parsePath(socket.client.path);
    const destination = this.#sites.match(exchange.peer.secure, authorityOf(socket), path.decoded);
    if (!destination) {
      reply.status = 404;
      return sendErrorPage(reply);
    }

    const visit = new Visit(socket, destination, path), { key, maxBody } = visit.site.config;
    if (this.#options.labelRequests) labelRequest(socket.client, key);
    reply.errorHandler = new VisitRescue(visit, this.#answerer.run, this.#options.log, explain);
    exchange.maxBody = maxBody ?? exchange.maxBody;
    if (!addSiteHeaders(visit)) return this.#limiter.admit(visit, this.#answer);
  };

  readonly #answer = (visit: Visit): void | Promise<void> => {
    if (redirectSite(visit, this.#options)) return;
    const { answer } = this.#answerer;
    return this.#plugins ? this.#plugins.offer(visit, answer) : answer(visit);
  };

  /** Each key of the config, and where it leads. */
  sites(): { key: string; target: string }[] {
    return this.#sites.config.sites.map(({ key, dir, redirect }) => ({
      key,
      target: redirect ? `redirect to ${redirect}` : posix.join("http", dir),
    }));
  }

  /** Calls `listener` with the config now, and after each good reload. */
  watchConfig(listener: (config: Config) => void): void {
    this.#sites.watch(listener);
  }

  /** Keeps a file from visitors from now on, whatever folder it is in. */
  withhold(path: string): void {
    this.#answerer.gate.withheld.add(path);
    this.#freshness.expire();
  }

  /** Lets site code clean up, and stops watching. */
  async close(): Promise<void> {
    this.#freshness.close();
    (await this.#dev)?.close();
    await this.#answerer.close();
  }
}
