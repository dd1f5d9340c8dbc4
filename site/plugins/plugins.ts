import type { Exchange } from "../../engine/core/exchange.ts";
import type { Logger, SiteOptions } from "../core/options.ts";
import type { Visit } from "../core/request.ts";
import { describeFault } from "../errors/locate.ts";
import { hookFault, type Loaded, loadPlugins } from "./load.ts";
import { offerRequest } from "./request-hooks.ts";
import { ResponseHooks } from "./response-hooks.ts";

type Options = Pick<SiteOptions, "root" | "log" | "plugins">;

/** The plugins of one worker, from their start to their stop. */
export class Plugins implements AsyncDisposable {
  /** Each after those that it depends on. */
  readonly loaded: readonly Loaded[];
  readonly #root: string;
  readonly #log: Logger;
  readonly #onRequest: Loaded[];
  readonly #onResponse: Loaded[];
  readonly #started: Loaded[] = [];

  private constructor(loaded: Loaded[], { root, log }: Options) {
    this.loaded = loaded;
    this.#root = root;
    this.#log = log;
    this.#onRequest = loaded.filter(({ plugin }) => plugin.request);
    this.#onResponse = loaded.filter(({ plugin }) => plugin.response);
  }

  /** Gives nothing when there are none. Throws a `FileFault`. */
  static async load(options: Options): Promise<Plugins | undefined> {
    const { plugins, root } = options;
    return plugins?.length ? new Plugins(await loadPlugins(plugins, root), options) : undefined;
  }

  /** Throws a `FileFault` at the first that fails. */
  async start(): Promise<void> {
    for (const loaded of this.loaded) {
      try {
        await loaded.plugin.start?.({ root: this.#root, log: this.#log });
      } catch (error) {
        throw hookFault(loaded, "start", error);
      }
      this.#started.push(loaded);
    }
  }

  /** Has the response hooks see whatever answers this exchange. */
  watch(exchange: Exchange): void {
    if (this.#onResponse.length > 0) {
      exchange.sink = new ResponseHooks(exchange, this.#onResponse);
    }
  }

  /** Goes on to `next`, unless a request hook answers. */
  offer(visit: Visit, next: (visit: Visit) => void | Promise<void>): void | Promise<void> {
    if (this.#onRequest.length === 0) return next(visit);
    return offerRequest(visit, this.#onRequest).then((open) => open ? next(visit) : undefined);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const loaded of this.#started.splice(0).reverse()) {
      try {
        await loaded.plugin.stop?.();
      } catch (error) {
        this.#log.error(describeFault(hookFault(loaded, "stop", error)));
      }
    }
  }
}
