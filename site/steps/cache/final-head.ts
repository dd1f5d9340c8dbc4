import type { Exchange, OutgoingHead, ResponseSink } from "../../../engine/core/exchange.ts";
import type { Fields } from "../../../engine/core/fields.ts";
import { Subrequest } from "../../../engine/web/subrequest.ts";
import type { Step } from "../../core/pipeline.ts";

type Listener = (head: OutgoingHead) => void;

/** The watchers that stand behind plugins' hooks. */
const behindHooks = new WeakMap<Exchange, HeadWatcher>();

/** Comes before the step of the plugins' `response` hooks, and so sees the head after them. */
export const watchFinalHead: Step = (request, next) => {
  const { exchange } = request.reply;
  behindHooks.set(exchange, new HeadWatcher(exchange));
  return next(request);
};

/**
 * Tells `listener` the head that the client gets, after routers and plugins have had their say.
 * `head` is the one that `exchange` is about to send. There is no call if the client gets none.
 */
export function onFinalHead(exchange: Exchange, head: OutgoingHead, listener: Listener): void {
  const outermost = outermostOf(exchange), watcher = behindHooks.get(outermost);
  if (!watcher && outermost === exchange) return listener(head);
  (watcher ?? new HeadWatcher(outermost)).listeners.push(listener);
}

/** The client's own exchange. A router's `next()` and a CGI redirect make others within it. */
export function outermostOf(exchange: Exchange): Exchange {
  return exchange instanceof Subrequest ? outermostOf(exchange.outer) : exchange;
}

/** A filter that changes nothing. */
class HeadWatcher implements ResponseSink {
  readonly listeners: Listener[] = [];
  readonly #next: ResponseSink;

  constructor(exchange: Exchange) {
    this.#next = exchange.sink;
    exchange.sink = this;
  }

  respond(head: OutgoingHead, content: Uint8Array): void {
    this.#tell(head);
    this.#next.respond(head, content);
  }

  begin(head: OutgoingHead): void {
    this.#tell(head);
    this.#next.begin(head);
  }

  write(bytes: Uint8Array): void {
    this.#next.write(bytes);
  }

  end(trailers?: Fields): void {
    this.#next.end(trailers);
  }

  #tell(head: OutgoingHead): void {
    for (const listener of this.listeners.splice(0)) listener(head);
  }
}
