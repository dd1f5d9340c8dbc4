import type { SiteOptions } from "../core/options.ts";
import type { Step } from "../core/pipeline.ts";
import { describeFault } from "../errors/locate.ts";
import type { Logger } from "../errors/logger.ts";
import { hookFault, type LoadedPlugin, loadPlugins } from "./load.ts";
import { requestHooks } from "./request-hooks.ts";
import { responseHooks } from "./response-hooks.ts";

type Options = Pick<SiteOptions, "root" | "log" | "plugins">;

/** The plugins of one worker, from their start to their stop. */
export class Plugins implements AsyncDisposable {
  /** Each after those that it depends on. */
  readonly loaded: readonly LoadedPlugin[];
  /** The steps that run their hooks. Each is absent when no plugin has that hook. */
  readonly requestHooks: Step | undefined;
  readonly responseHooks: Step | undefined;
  readonly #root: string;
  readonly #log: Logger;
  readonly #started: LoadedPlugin[] = [];

  private constructor(loaded: LoadedPlugin[], { root, log }: Options) {
    this.loaded = loaded;
    this.#root = root;
    this.#log = log;
    const onRequest = loaded.filter(({ plugin }) => plugin.request);
    const onResponse = loaded.filter(({ plugin }) => plugin.response);
    if (onRequest.length > 0) this.requestHooks = requestHooks(onRequest);
    if (onResponse.length > 0) this.responseHooks = responseHooks(onResponse);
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
