import { setTimeout as sleep } from "node:timers/promises";
import { FileFault } from "../../errors/fault.ts";
import type { Logger } from "../../errors/logger.ts";
import type { AiConfig } from "./config.ts";
import { Draft } from "./draft.ts";
import { ProviderFault, type Providers } from "./provider.ts";
import { begin, fail, hasPage, type Outcome, share, succeed, use } from "./rules.ts";
import type { PageStates } from "./states.ts";

/** How often, in ms, a generation that runs elsewhere is looked in on. */
const POLL_MS = 100;

/** One version of one file. */
export interface AiFile {
  /** What it is remembered under. */
  readonly key: string;
  readonly path: string;
  readonly config: AiConfig;
}

/** A generation under way, which all who come meanwhile share. */
export interface Generation {
  /** The text so far. It stays empty unless the page streams. */
  readonly draft: Draft;
  /** `whole` says that the verdict is this generation's own page. */
  readonly done: Promise<{ outcome: Outcome; whole: boolean }>;
  visitors: number;
}

export function isGeneration(taken: Outcome | Generation): taken is Generation {
  return Object.hasOwn(taken, "draft");
}

/** Gives each request a remembered page or a share in a generation. */
export class Pages {
  readonly #states: PageStates;
  readonly #providers: Providers;
  readonly #log: Logger;
  readonly #running = new Map<string, Generation>();

  constructor(states: PageStates, providers: Providers, log: Logger) {
    this.#states = states;
    this.#providers = providers;
    this.#log = log;
  }

  /** What `take` would give, or undefined for a generation. It spends and starts nothing. */
  async peek(source: AiFile): Promise<Outcome | undefined> {
    if (this.#running.has(idOf(source))) return undefined;
    return await this.#states.update(source.key, (state) => ({
      result: use(state, source.config, Date.now()).result,
    }));
  }

  /** `timeout` is the longest wait for the provider, in ms. */
  async take(source: AiFile, timeout: number): Promise<Outcome | Generation> {
    const { key, config } = source, id = idOf(source);
    let generation = this.#running.get(id);
    if (!generation) {
      const outcome = await this.#states.update(key, (state) => use(state, config, Date.now()));
      if (outcome && hasPage(outcome)) return outcome;
      // The hourly limit may have been reached by a generation that is still running. Share that.
      if (outcome && !this.#running.has(id) && !await this.#states.isLeased(id)) {
        // It may also have ended just now.
        const again = await this.#states.update(key, (state) => use(state, config, Date.now()));
        if (again) return again;
      }
      generation = this.#running.get(id) ?? this.#start(source, timeout);
    }
    generation.visitors++;
    return generation;
  }

  #start(source: AiFile, timeout: number): Generation {
    const id = idOf(source), draft = new Draft();
    const done = this.#run(source, timeout, draft, () => generation.visitors).finally(() => {
      this.#running.delete(id);
      draft.end();
    });
    // All visitors may have left, and the failure must not count as unhandled then.
    done.catch(() => {});
    const generation: Generation = { draft, done, visitors: 0 };
    this.#running.set(id, generation);
    return generation;
  }

  /** Waits for the lease, or for the page of whoever has it. */
  async #run(
    source: AiFile,
    timeout: number,
    draft: Draft,
    visitors: () => number,
  ): Generation["done"] {
    const { key, config } = source, states = this.#states, deadline = Date.now() + timeout;
    const earlier = await states.update(key, (state) => ({ result: state?.page }));
    do {
      using lease = await states.lease(idOf(source));
      const outcome = await states.update(
        key,
        (state) => share(state, config, earlier, visitors()),
      );
      if (outcome) return { outcome, whole: false };
      if (lease) return await this.#generate(source, timeout, draft, visitors);
      await sleep(POLL_MS);
    } while (Date.now() < deadline);
    const outcome: Outcome = earlier ? { page: earlier } : { barred: "pause", until: Date.now() };
    return { outcome, whole: false };
  }

  async #generate(
    { key, path, config }: AiFile,
    timeout: number,
    draft: Draft,
    visitors: () => number,
  ): Generation["done"] {
    const states = this.#states, line = (cause: string) => new FileFault(path, cause).message;
    const known = await states.update(key, (state) => begin(state, config, Date.now()));
    if (known) return { outcome: known, whole: false };
    try {
      const onText = (piece: string): void => draft.add(piece);
      const reply = await this.#providers.generate(config, { timeout, onText });
      const text = config.replace.reduce((all, [what, by]) => all.replace(what, by), reply.text);
      if (text.trim() === "") throw new ProviderFault('"replace" left nothing of the reply');
      if (reply.cut) this.#log.warn(line("the page ends early, at the model's token limit"));
      const page = { text, fields: config.fields, id: crypto.randomUUID() };
      await states.update(key, (state) => succeed(state, config, page, visitors()));
      return { outcome: { page }, whole: true };
    } catch (error) {
      if (!(error instanceof ProviderFault)) throw error;
      this.#log.error(line(`the generation failed: ${error.message}`));
      const { retryAfter } = error;
      const outcome = await states.update(key, (was) => fail(was, config, Date.now(), retryAfter));
      return { outcome, whole: false };
    }
  }
}

function idOf({ key, config }: AiFile): string {
  return `${config.version} ${key}`;
}
