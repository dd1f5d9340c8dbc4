import type { OpenAI } from "openai";
import { AbortController, fetch, URL } from "../../../engine/runtime/globals.ts";
import { quote } from "../../../engine/util/text.ts";
import { MAX_DELAY_MS, retryDelay } from "../../../engine/util/time.ts";
import { OpenAiSdk } from "../../code/openai.ts";
import type { SiteOptions } from "../../core/options.ts";
import { fetchFeature } from "../../packages/features.ts";
import type { AiConfig } from "./config.ts";

/** A generation that gave no page. The message is safe to log. */
export class ProviderFault extends Error {
  /** The pause, in ms, that the provider asked for. */
  retryAfter: number | undefined;
}

/** How one generation is to run. */
interface GenerateOptions {
  /** The longest wait, in ms, for the reply or for its next piece. */
  readonly timeout: number;
  /** Gets the text of a streamed reply as it comes, once there is more to it than blanks. */
  onText(piece: string): void;
}

/** A whole reply, or a piece of one. Compatible endpoints leave out what they like. */
interface Part {
  content?: unknown;
  refusal?: unknown;
  finish?: unknown;
  /** What a gateway reports when its model fails after the status 200 has been sent. */
  error?: unknown;
}

/** What providers call the end of a finished text, and that of one which met the token limit. */
const FINISHED = new Set(["stop", "stop_sequence", "end_turn", "eos", "eos_token", "complete"]);
const AT_LIMIT = new Set(["length", "max_tokens", "model_length"]);

/** Far more characters than a model writes, so that only a reply without end meets it. */
const MAX_REPLY_CHARS = 8 * 1024 * 1024;
const OLLAMA = "http://127.0.0.1:11434";

/** Asks the configured endpoints for text. */
export class Providers {
  readonly #options: SiteOptions;
  readonly #sdk = new OpenAiSdk();
  readonly #clients = new Map<string, OpenAI>();
  readonly #running = new Set<AbortController>();

  constructor(options: SiteOptions) {
    this.#options = options;
  }

  lacksKey({ type }: AiConfig): boolean {
    return type === "openai" && !this.#options.openai.key;
  }

  /** The reply's text, and whether the token limit cut it. Throws only a `ProviderFault`. */
  async generate(
    config: AiConfig,
    options: GenerateOptions,
  ): Promise<{ text: string; cut: boolean }> {
    const abort = new AbortController(), { signal } = abort;
    const giveUp = (): void => abort.abort(new Error(`no answer in ${options.timeout} ms`));
    let timer: ReturnType<typeof setTimeout> | undefined;
    let text = "", held = "", begun = false, finish = "";
    this.#running.add(abort);
    try {
      await fetchFeature("AI");
      const client = this.#clients.getOrInsertComputed(config.type, () => this.#connect(config));
      timer = setTimeout(giveUp, options.timeout);
      for await (const part of ask(client, config, signal)) {
        finish = finishOf(part) || finish;
        if (typeof part.content !== "string" || part.content === "") continue;
        text += part.content;
        if (text.length > MAX_REPLY_CHARS) {
          throw new Error(`the reply is over ${MAX_REPLY_CHARS} characters`);
        }
        held += part.content;
        begun ||= /\S/.test(part.content);
        if (!begun || !config.stream) continue;
        clearTimeout(timer);
        timer = setTimeout(giveUp, options.timeout);
        // Half of a surrogate pair cannot be encoded, so it waits for the other.
        if (/[\ud800-\udbff]$/.test(part.content)) continue;
        options.onText(held);
        held = "";
      }
      if (config.stream && !finish) throw new Error("the reply broke off");
      if (!begun) throw new Error("the reply is empty");
      if (!finish) throw new Error("the reply has no finish_reason, so it may be cut short");
      if (config.stream && held) options.onText(held);
      return { text, cut: AT_LIMIT.has(finish) };
    } catch (error) {
      throw this.#fault(config, signal.aborted ? signal.reason : error);
    } finally {
      clearTimeout(timer);
      this.#running.delete(abort);
    }
  }

  close(): void {
    for (const abort of this.#running) abort.abort(new Error("the server is stopping"));
  }

  #connect({ type }: AiConfig): OpenAI {
    const { openai, ollamaUrl = OLLAMA } = this.#options;
    // Retries and deadlines are ours, and the package's own log would bypass the server's.
    const common = { maxRetries: 0, timeout: MAX_DELAY_MS, logLevel: "off", fetch } as const;
    if (type === "openai") {
      return this.#sdk.client({ ...common, apiKey: openai.key, baseURL: openai.url });
    }
    const url = new URL(ollamaUrl);
    if (url.pathname === "/") url.pathname = "/v1";
    // The package insists on a key, which Ollama ignores.
    return this.#sdk.client({ ...common, apiKey: "ollama", baseURL: url.href });
  }

  /** The original error is dropped, since a provider may echo the key in it. */
  #fault({ type }: AiConfig, error: unknown): ProviderFault {
    const { status, code, headers } = error as Partial<InstanceType<typeof OpenAI.APIError>>;
    const { key } = this.#options.openai, causes: string[] = [];
    for (let at = error; at instanceof Error && causes.length < 4; at = at.cause) {
      causes.push(at.message);
    }
    // What a provider says of a wrong key often quotes a part of it.
    const said = Number(status ?? code) === 401
      ? `401, so check ${type === "openai" ? "openai_key" : "ollama_url"}`
      : causes.join(": ");
    const safe = (key ? withoutKey(said, key) : said).replace(/[\p{C}\s]+/gu, " ");
    const fault = new ProviderFault(safe.slice(0, 300));
    fault.retryAfter = retryDelay(headers);
    return fault;
  }
}

/** A provider may quote just the start of the key. */
function withoutKey(text: string, key: string): string {
  const start = new RegExp(`${RegExp.escape(key.slice(0, 10))}\\S*`, "g");
  return text.replaceAll(key, "[key]").replace(start, "[key]");
}

/** How a part ends the reply, or "" if it does not. Throws for any end that is not known as good. */
function finishOf({ finish: given, refusal, error }: Part): string {
  const finish = String(given ?? "").toLowerCase();
  if (error) throw reported(error);
  if (refusal || finish === "content_filter") throw new Error("the model refused");
  if (!finish || FINISHED.has(finish) || AT_LIMIT.has(finish)) return finish;
  throw new Error(`the reply ended with the finish_reason ${quote(finish)}`);
}

/** The provider's own account of a failure, as the package would have thrown it. */
function reported(error: unknown): Error {
  const { message = error, code } = error as { message?: unknown; code?: unknown };
  const text = typeof message === "string" ? message : JSON.stringify(message);
  return Object.assign(new Error(text), { code });
}

/** The `error` that the API does not define, but that gateways add to a reply or to a choice. */
function errorOf(holder: unknown): unknown {
  return Object.getOwnPropertyDescriptor(holder ?? {}, "error")?.value;
}

async function* ask(client: OpenAI, config: AiConfig, signal: AbortSignal): AsyncGenerator<Part> {
  const body = config.request as unknown as OpenAI.ChatCompletionCreateParamsNonStreaming;
  const { completions } = client.chat;
  if (!config.stream) {
    const reply = await completions.create(body, { signal }), choice = reply?.choices?.[0];
    if (errorOf(reply)) throw reported(errorOf(reply));
    if (!choice) throw new Error("the reply holds no chat completion");
    return yield { ...choice.message, finish: choice.finish_reason, error: errorOf(choice) };
  }
  for await (const chunk of await completions.create({ ...body, stream: true }, { signal })) {
    const choice = chunk.choices?.find(({ index }) => !index);
    if (choice) yield { ...choice.delta, finish: choice.finish_reason, error: errorOf(choice) };
  }
}
