import { BodyBudget } from "../core/body-budget.ts";
import type { Client, ResponseRecord } from "../core/client.ts";
import { HttpError } from "../core/errors.ts";
import type { Exchange, ServerContext } from "../core/exchange.ts";
import type { Limits } from "../core/limits.ts";
import { Reply } from "../core/reply.ts";
import { reasonPhrase } from "../core/status.ts";
import { Clock } from "../transport/clock.ts";
import { ALREADY_CLOSED, type Socket, socketFor } from "./socket.ts";

/** Answers a request through its socket. What it throws or rejects with gives a 500. */
export type Handler = (socket: Socket) => unknown;

/** How a server tells of what happens. */
export interface Observers {
  /**
   * Is called with what handlers throw, and with an `HttpError` for each refused request. By
   * default, all but `HttpError`s go to `console.error`.
   */
  onError?(error: unknown, client?: Client): void;
  /** Is called for every request when its response is over. */
  onResponse?(record: ResponseRecord): void;
}

/** Stands between the protocols and the handler, and turns every error into an answer. */
export class Dispatcher implements ServerContext {
  readonly limits: Limits;
  readonly clock: Clock;
  readonly bodies: BodyBudget;
  readonly onResponse?: (record: ResponseRecord) => void;
  readonly #handler: Handler;
  readonly #onError: NonNullable<Observers["onError"]>;

  constructor(
    handler: Handler,
    limits: Required<Limits>,
    { onError, onResponse }: Observers,
    bodies: BodyBudget = new BodyBudget(limits),
  ) {
    const { headTimeout, stallTimeout, idleTimeout, handlerTimeout, heartbeat } = limits;
    const times = [headTimeout, stallTimeout, idleTimeout, handlerTimeout, heartbeat || Infinity];
    this.limits = limits;
    this.bodies = bodies;
    this.clock = new Clock(Math.min(...times));
    this.#handler = handler;
    this.#onError = onError ?? ((error) => error instanceof HttpError || console.error(error));
    this.onResponse = onResponse && ((record) => {
      try {
        onResponse(record);
      } catch (error) {
        this.report(error, record.client);
      }
    });
  }

  dispatch(exchange: Exchange): void {
    const reply = new Reply(exchange);
    try {
      const result = this.#handler(socketFor(reply));
      if (result !== ALREADY_CLOSED && result instanceof Promise) {
        result.catch((error) => failReply(reply, error));
      }
    } catch (error) {
      failReply(reply, error);
    }
  }

  fail(exchange: Exchange, error: unknown): void {
    failReply(exchange.owner instanceof Reply ? exchange.owner : new Reply(exchange), error);
  }

  report(error: unknown, client?: Client): void {
    try {
      this.#onError(error, client);
    } catch (broken) {
      console.error(broken);
    }
  }
}

/** Reports an error of whoever writes `reply`, and answers with it if that is still possible. */
export function failReply(reply: Reply, error: unknown): void {
  const { exchange, errorHandler } = reply;
  reply.onFailure?.();
  if (exchange.isAlreadyHandled(error)) return;
  exchange.failure = error;
  if (errorHandler) errorHandler.report(error);
  else exchange.server.report(error, exchange.client);
  if (!reply.live) return;
  if (exchange.state === "sending") return exchange.abort();

  const fresh = new Reply(exchange);
  exchange.dismiss();
  try {
    fresh.takeError(error);
  } catch (broken) {
    fresh.errorHandler = errorHandler;
    return failReply(fresh, broken);
  }
  if (errorHandler) return errorHandler.answer(error, fresh);
  answerPlainly(fresh);
}

/** Answers with no more than the status and its phrase. */
export function answerPlainly(reply: Reply): void {
  socketFor(reply).close(`${reply.status} ${reasonPhrase(reply.status)}\n`);
}
