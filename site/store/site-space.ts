import { quote } from "../../engine/util/text.ts";
import type { SiteOptions } from "../core/options.ts";
import { describeFault } from "../errors/locate.ts";
import { type Store, storeIn } from "./store.ts";
import { type Subscriber, type Topics, topicsIn } from "./topics.ts";

/** One site's part of the backend. */
export class SiteSpace {
  readonly #options: SiteOptions;
  readonly #name: string;
  #store: Store | undefined;

  /** `dir` has its symlinks left as they are, so that pointing one at a new release keeps the data. */
  constructor(options: SiteOptions, dir: string) {
    this.#options = options;
    this.#name = `site:${dir}`;
  }

  get store(): Store {
    return this.#store ??= storeIn(this.#options.backend, this.#name);
  }

  topics(whenGone: Subscriber["whenGone"]): Topics {
    const { backend, log } = this.#options;
    const report = (topic: string, error: unknown): void =>
      log.error(`A listener of ${quote(topic)} failed: ${describeFault(error)}`);
    return topicsIn(backend, this.#name, { whenGone, report });
  }
}
