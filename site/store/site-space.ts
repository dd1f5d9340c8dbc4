import { quote } from "../../engine/util/text.ts";
import { describeFault } from "../errors/locate.ts";
import type { Logger } from "../errors/logger.ts";
import type { StoreBackend } from "./backend.ts";
import { type Store, storeIn } from "./store.ts";
import { type Subscriber, type Topics, topicsIn } from "./topics.ts";

interface SpaceOptions {
  backend: StoreBackend;
  log: Logger;
}

/** One site's part of the backend. */
export class SiteSpace {
  readonly #options: SpaceOptions;
  readonly #name: string;
  #store: Store | undefined;

  /** `dir` has its symlinks left as they are, so that pointing one at a new release keeps the data. */
  constructor(options: SpaceOptions, dir: string) {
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
