import { posix } from "node:path";
import type { Socket } from "./engine/mod.ts";
import type { Config } from "./site/config/load.ts";
import type { SiteOptions } from "./site/core/options.ts";
import { chain, type FileHandler, type SiteHandler, type Step } from "./site/core/pipeline.ts";
import { SiteRequest } from "./site/core/request.ts";
import { Sites } from "./site/core/sites.ts";
import { ChangeTracker } from "./site/files/changes.ts";
import type { Plugins } from "./site/plugins/plugins.ts";
import { SiteServices } from "./site/services.ts";
import { Authenticator } from "./site/steps/auth/authenticator.ts";
import { watchFinalHead } from "./site/steps/cache/final-head.ts";
import { ResponseCache } from "./site/steps/cache/response-cache.ts";
import { Writes } from "./site/steps/cache/writes.ts";
import { errorPages } from "./site/steps/error-pages.ts";
import { addSlash, checkAccess, findFile, runFile } from "./site/steps/file.ts";
import { trustProxies } from "./site/steps/forwarding.ts";
import { listFolder } from "./site/steps/listing.ts";
import { answerServerOptions, matchSite } from "./site/steps/match-site.ts";
import { RateLimiter } from "./site/steps/rate-limit.ts";
import { redirectSite } from "./site/steps/redirect.ts";
import { runRouter } from "./site/steps/router/router.ts";
import { keepVary, siteHeaders } from "./site/steps/site-headers.ts";

/** Answers requests from the folders of one root. It listens nowhere. */
export class HttpServer {
  readonly #cleanUp = new AsyncDisposableStack();
  readonly #services: SiteServices;
  readonly #sites: Sites;
  readonly #fromStart: SiteHandler;
  readonly #fromFile: SiteHandler;

  /** Throws a `FileFault` when the config has one. */
  constructor(options: SiteOptions, plugins?: Plugins) {
    const { log } = options, serveFile = this.#serveFile;
    const changes = new ChangeTracker(options.cacheTime, log);
    const services = new SiteServices(options, changes, plugins?.loaded ?? [], serveFile);
    this.#services = this.#cleanUp.use(services);
    const sites = this.#sites = new Sites(options, changes, services.rules);
    const authenticator = this.#cleanUp.use(new Authenticator(services.graph, log));
    const sharedStore = options.hasPeers ? options.backend : undefined;
    const limiter = new RateLimiter(log, sharedStore);
    const writes = this.#cleanUp.use(new Writes(log, sharedStore));
    const cache = new ResponseCache(services.graph, writes);
    this.#cleanUp.defer(() => changes.close());

    // Every request takes these steps in order, until one answers or throws.
    const steps: Step[] = [
      options.dev ? this.#devTools(options, changes) : undefined,
      plugins?.responseHooks && watchFinalHead, // The cache must see what the hooks leave.
      plugins?.responseHooks,
      answerServerOptions, // `OPTIONS *`
      trustProxies(options.trustProxy), // The real client's address, scheme, host and prefix.
      matchSite(sites, changes, options), // Sets `request.site` and `request.path`.
      errorPages(serveFile, log), // From here on, an error gets the site's own page.
      siteHeaders, // The config's `headers` and `cors`.
      limiter.step,
      redirectSite(options),
      plugins?.requestHooks && writes.step, // A hook may carry out a write itself.
      plugins?.requestHooks,
      authenticator.step, // Is the URL guarded?
      writes.beforeRouter, // So may a router.
      runRouter(serveFile, options), // It may answer, or go on with another path.
      keepVary,
      findFile, // Sets `request.target`.
      authenticator.step, // Is what was found guarded? `serveFile` enters here.
      checkAccess, // 403 or 404, unless the target may be served.
      addSlash,
      listFolder,
      cache.step,
      runFile(), // The file's kind writes the response.
    ].filter((step) => step !== undefined);

    this.#fromStart = chain(steps);
    this.#fromFile = chain(steps.slice(steps.lastIndexOf(authenticator.step)));
  }

  /** The engine's handler. */
  readonly handle = (socket: Socket): void | Promise<void> =>
    this.#fromStart(new SiteRequest(socket));

  /** Answers with a file that no look-up chose: a link's target, a router or an error page. */
  readonly #serveFile: FileHandler = (request, file) => {
    request.pointAt({ file });
    return this.#fromFile(request);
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
    this.#services.rules.withheld.add(path);
    this.#services.changes.expire();
  }

  /** Stops watching, and lets site code clean up. */
  close(): Promise<void> {
    return this.#cleanUp.disposeAsync();
  }

  /** The step of `--dev`. Its code is loaded only when it is used, to keep the start quick. */
  #devTools(options: SiteOptions, changes: ChangeTracker): Step {
    const keys = (): string[] => this.sites().map(({ key }) => key);
    const loaded = import("./site/dev/dev.ts").then(({ Dev }) => new Dev(options, changes, keys));
    this.#cleanUp.defer(async () => (await loaded).close());
    return async (request, next) => await (await loaded).step(request, next);
  }
}
