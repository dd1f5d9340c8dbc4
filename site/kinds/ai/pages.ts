import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "../../core/options.ts";
import { FileFault } from "../../errors/fault.ts";
import type { AiConfig } from "./config.ts";
import { Draft } from "./draft.ts";
import type { PageMemory } from "./memory.ts";
import { ProviderFault, type Providers } from "./provider.ts";
import { begin, fail, share, succeed, use, type Verdict } from "./rules.ts";

/** How often, in ms, a generation that runs elsewhere is looked in on. */
const POLL = 100;

/** One version of one file. */
export interface Source {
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
  readonly done: Promise<{ verdict: Verdict; whole: boolean }>;
  visitors: number;
}

/** Gives each request a remembered page or a share in a generation. */
export class Pages {
  readonly #memory: PageMemory;
  readonly #providers: Providers;
  readonly #log: Logger;
  readonly #running = new Map<string, Generation>();

  constructor(memory: PageMemory, providers: Providers, log: Logger) {
    this.#memory = memory;
    this.#providers = providers;
    this.#log = log;
  }

  /** What `take` would give, or undefined for a generation. It spends and starts nothing. */
  async peek(source: Source): Promise<Verdict | undefined> {
    if (this.#running.has(idOf(source))) return undefined;
    return await this.#memory.update(source.key, (state) => ({
      result: use(state, source.config, Date.now()).result,
    }));
  }

  /** `patience` is the longest wait for the provider, in ms. */
  async take(source: Source, patience: number): Promise<Verdict | Generation> {
    const { key, config } = source, id = idOf(source);
    let generation = this.#running.get(id);
    if (!generation) {
      const verdict = await this.#memory.update(key, (state) => use(state, config, Date.now()));
      if (verdict && "page" in verdict) return verdict;
      // What bars this request may be a generation that began just now, which it can share.
      if (verdict && !this.#running.has(id) && !await this.#memory.isLeased(id)) {
        // It may also have ended just now.
        const again = await this.#memory.update(key, (state) => use(state, config, Date.now()));
        if (again) return again;
      }
      generation = this.#running.get(id) ?? this.#start(source, patience);
    }
    generation.visitors++;
    return generation;
  }

  #start(source: Source, patience: number): Generation {
    const id = idOf(source), draft = new Draft();
    const done = this.#run(source, patience, draft, () => generation.visitors).finally(() => {
      this.#running.delete(id);
      draft.end();
    });
    // Each visitor meets a failure for itself, if any is still there.
    done.catch(() => {});
    const generation: Generation = { draft, done, visitors: 0 };
    this.#running.set(id, generation);
    return generation;
  }

  /** Waits for the lease, or for the page of whoever has it. */
  async #run(
    source: Source,
    patience: number,
    draft: Draft,
    visitors: () => number,
  ): Generation["done"] {
    const { key, config } = source, memory = this.#memory, deadline = Date.now() + patience;
    const earlier = await memory.update(key, (state) => ({ result: state?.page }));
    do {
      using lease = await memory.lease(idOf(source));
      const verdict = await memory.update(
        key,
        (state) => share(state, config, earlier, visitors()),
      );
      if (verdict) return { verdict, whole: false };
      if (lease) return await this.#generate(source, patience, draft, visitors);
      await sleep(POLL);
    } while (Date.now() < deadline);
    const verdict: Verdict = earlier ? { page: earlier } : { barred: "pause", until: Date.now() };
    return { verdict, whole: false };
  }

  async #generate(
    { key, path, config }: Source,
    patience: number,
    draft: Draft,
    visitors: () => number,
  ): Generation["done"] {
    const memory = this.#memory, line = (cause: string) => new FileFault(path, cause).message;
    const known = await memory.update(key, (state) => begin(state, config, Date.now()));
    if (known) return { verdict: known, whole: false };
    try {
      const onText = (piece: string): void => draft.add(piece);
      const reply = await this.#providers.generate(config, { patience, onText });
      const text = config.replace.reduce((all, [what, by]) => all.replace(what, by), reply.text);
      if (text.trim() === "") throw new ProviderFault('"replace" left nothing of the reply');
      if (reply.cut) this.#log.warn(line("the page ends early, at the model's token limit"));
      const page = { text, fields: config.fields, id: crypto.randomUUID() };
      await memory.update(key, (state) => succeed(state, config, page, visitors()));
      return { verdict: { page }, whole: true };
    } catch (error) {
      if (!(error instanceof ProviderFault)) throw error;
      this.#log.error(line(`the generation failed: ${error.message}`));
      const { retryAfter } = error;
      const verdict = await memory.update(key, (was) => fail(was, config, Date.now(), retryAfter));
      return { verdict, whole: false };
    }
  }
}

function idOf({ key, config }: Source): string {
  return `${config.version} ${key}`;
}
