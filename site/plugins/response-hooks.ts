import type { Client } from "../../engine/core/client.ts";
import { HttpError } from "../../engine/core/errors.ts";
import type { Exchange, OutgoingHead, ResponseSink } from "../../engine/core/exchange.ts";
import { type Fields, fieldText, joinVary } from "../../engine/core/fields.ts";
import { Reply } from "../../engine/core/reply.ts";
import { reasonPhrase } from "../../engine/core/status.ts";
import { Headers } from "../../engine/runtime/globals.ts";
import { quote } from "../../engine/util/text.ts";
import type { Step } from "../core/pipeline.ts";
import { hookFault, type LoadedPlugin } from "./load.ts";
import type { Plugin, ResponseHead } from "./plugin.ts";

/** Has the plugins' `response` hooks see whatever answers the request, an error page too. */
export function responseHooks(plugins: readonly LoadedPlugin[]): Step {
  return (request, next) => {
    const { exchange } = request.reply;
    exchange.sink = new ResponseHooks(exchange, plugins);
    return next(request);
  };
}

/** A filter that lets plugins change the head of a response. Content passes untouched. */
class ResponseHooks implements ResponseSink {
  readonly #exchange: Exchange;
  readonly #next: ResponseSink;
  #plugins: readonly LoadedPlugin[];

  constructor(exchange: Exchange, plugins: readonly LoadedPlugin[]) {
    this.#exchange = exchange;
    this.#next = exchange.sink;
    this.#plugins = plugins;
  }

  respond(head: OutgoingHead, content: Uint8Array): void {
    const changed = this.#change(head);
    if (changed) this.#next.respond(changed, content);
  }

  begin(head: OutgoingHead): void {
    const changed = this.#change(head);
    if (changed) this.#next.begin(changed);
  }

  write(bytes: Uint8Array): void {
    this.#next.write(bytes);
  }

  end(trailers?: Fields): void {
    this.#next.end(trailers);
  }

  /** Gives nothing when a hook has failed the request. */
  #change(head: OutgoingHead): OutgoingHead | undefined {
    const exchange = this.#exchange, { owner } = exchange;
    const requiredVary = owner instanceof Reply ? owner.requiredVary : undefined;
    for (const loaded of this.#plugins) {
      try {
        head = runHook(loaded.plugin, head, exchange.client, requiredVary);
      } catch (error) {
        // The error page skips the hook that failed. It also skips the filters that were added
        // after this one, or the response cache would store it as the failed response's content.
        this.#plugins = this.#plugins.filter((other) => other !== loaded);
        exchange.sink = this;
        const fault = error instanceof HttpError ? error : hookFault(loaded, "response", error);
        exchange.server.fail(exchange, fault);
        return undefined;
      }
    }
    return head;
  }
}

function runHook(
  plugin: Plugin,
  head: OutgoingHead,
  client: Client,
  requiredVary: string | undefined,
): OutgoingHead {
  const headers = new Headers(), shown: ResponseHead = { status: head.status, headers };
  for (let i = 0; i < head.fields.length; i += 2) {
    headers.append(head.fields[i], head.fields[i + 1]);
  }
  const result: unknown = plugin.response!(shown, client);
  if (result instanceof Promise) {
    result.catch(() => {});
    throw new TypeError("The hook gave a promise, but a head cannot wait: it must not be async");
  }
  const { status } = shown, fields: Fields = [];
  if (!Number.isInteger(status) || status < 200 || status > 999) {
    throw new RangeError(`Cannot send the status ${quote(String(status))}: use 200 to 999`);
  }
  let vary = requiredVary ?? "";
  for (const [name, value] of shown.headers) {
    const isFraming = name === "content-length" || name === "transfer-encoding";
    if (name === "vary") vary = joinVary(vary, fieldText(name, value));
    else if (!isFraming) fields.push(name, fieldText(name, value));
  }
  if (vary) fields.push("vary", vary);
  const message = status === head.status ? head.message : reasonPhrase(status);
  return { status, message, fields, length: head.length };
}
