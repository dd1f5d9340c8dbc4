import type { Client } from "../core/client.ts";
import { bodyTooLarge, streamBody, wholeBody } from "../core/content.ts";
import { HttpError } from "../core/errors.ts";
import type { Exchange } from "../core/exchange.ts";
import { getField, removeField } from "../core/fields.ts";
import { Reply } from "../core/reply.ts";
import { Response, URL } from "../runtime/globals.ts";
import { replyOf, type Socket } from "../socket/socket.ts";
import { asksForWebSocket } from "../websocket/codec/handshake.ts";
import { innerRequest } from "./inner-request.ts";
import { isResponse, nativeResponse } from "./polyfills.ts";
import { requestFor, type RequestSource } from "./request.ts";
import { discard, sendResponse, type StreamHooks } from "./response.ts";
import { Subrequest } from "./subrequest.ts";
import { PendingUpgrade } from "./upgrade.ts";

/** A URL that the parser would leave as it is: no dot segment, default port or odd character. */
const PLAIN_URL =
  /^https?:\/\/[a-z\d.-]+(?::(?!80\/|443\/)[1-9]\d*)?(?:\/(?!\.|%2[eE])[\w.~%+,=@-]*)+(?:\?[\w.~%+,=&/-]*)?$/;

/**
 * One run of a web-style handler: it makes the `Request`, and sends the `Response`.
 *
 * While the handler runs, it may `forward` any number of subrequests, prepare one WebSocket
 * upgrade, or answer through the socket. What it returns is then sent, or discarded if the reply is
 * no longer live. When the response is over, `completed` resolves and running subrequests are
 * abandoned.
 */
export class WebCall implements RequestSource, StreamHooks {
  readonly socket: Socket;
  readonly client: Client;
  readonly request: Request;
  /** The status sent for a `Response` that has the default one. */
  defaultStatus = 200;
  readonly #reply: Reply;
  #pendingUpgrade: PendingUpgrade | undefined;
  #bodyError: Error | undefined;
  #subrequests: Subrequest[] | undefined;
  /** The subrequest whose answer is being sent. It is matched by status, since it may be a copy. */
  #forwarded: Subrequest | undefined;
  #completion: PromiseWithResolvers<void> | undefined;

  constructor(socket: Socket) {
    this.socket = socket;
    this.client = socket.client;
    this.#reply = replyOf(socket);
    this.request = requestFor(this);
  }

  get url(): string {
    const { headers, path } = this.client, { secure, localPort } = this.#reply.exchange.peer;
    const origin = `${secure ? "https" : "http"}://${headers.host ?? `localhost:${localPort}`}`;
    const url = origin + (path[0] === "/" ? path : "/");
    return PLAIN_URL.test(url) ? url : new URL(url).href;
  }

  get signal(): AbortSignal {
    return this.socket.signal;
  }

  get hasBody(): boolean {
    return this.#reply.exchange.body !== null && !/^(?:GET|HEAD)$/i.test(this.client.method);
  }

  get maxBody(): number {
    return this.#reply.exchange.maxBody;
  }

  get claimant(): Exchange {
    return this.#reply.exchange;
  }

  /** Resolves when the response is over, in whatever way. */
  get completed(): Promise<void> {
    if (!this.#completion) {
      const { resolve } = this.#completion = Promise.withResolvers();
      if (this.#reply.live) whenOver(this.#reply.exchange, resolve);
      else resolve();
    }
    return this.#completion.promise;
  }

  stream(): ReadableStream<Uint8Array> {
    return streamBody(this.#reply.exchange);
  }

  whole(): Promise<Uint8Array> {
    return wholeBody(this.#reply.exchange).catch((error) => {
      if (error instanceof HttpError) this.#bodyError = error;
      throw error;
    });
  }

  tooLarge(): Error {
    return this.#bodyError = bodyTooLarge(this.maxBody);
  }

  /** Answers with what `handler` gives. A whole `Response` given at once costs no promise. */
  run(handler: () => unknown): void | Promise<void> {
    if (this.client.headers.upgrade !== undefined && asksForWebSocket(this.client)) {
      return this.#runUpgrade(handler);
    }
    const result = handler();
    if (result instanceof Response) return this.#send(result);
    return Promise.resolve(result).then((value) => this.#send(value));
  }

  /** Has `answer` deal with a request under `path`, and gives what it sends as a `Response`. */
  forward(request: Request, path: string, answer: (reply: Reply) => void): Promise<Response> {
    const outer = this.#reply, { exchange } = outer, { signal } = this;
    signal.throwIfAborted();
    if (!outer.unanswered) throw new TypeError("Cannot pass the request on: it has been answered");
    const { client, body } = innerRequest(exchange, request, path);
    const inner = new Subrequest(outer, client, body), all = this.#subrequests ??= [];
    all.push(inner);
    signal.addEventListener("abort", () => inner.abandon(signal.reason));
    exchange.onShutdown(() => all.forEach((each) => each.shutDown()));
    this.completed.then(() => {
      if (inner.state === "done") return;
      inner.abandon(exchange.failure ??= new DOMException("The request is over", "AbortError"));
    });
    const reply = new Reply(inner);
    reply.fields.push(...outer.fields);
    answer(reply);
    return inner.answer;
  }

  onStart(end: () => void): void {
    const { exchange, fields } = this.#reply;
    // An event stream would hold up a shutdown for ever. A subrequest's is ended by its own writer.
    if (this.#forwarded || !getField(fields, "content-type")?.startsWith("text/event-stream")) {
      return;
    }
    exchange.onShutdown(end);
  }

  onEnd(): void {
    this.#reply.trailers ??= this.#forwarded?.trailers;
  }

  async #runUpgrade(handler: () => unknown): Promise<void> {
    const pending = this.#pendingUpgrade = new PendingUpgrade(this.#reply, this.request);
    try {
      await this.#send(await pending.run(handler));
    } finally {
      pending.close();
      if (!this.#reply.live) this.#completion?.resolve();
    }
  }

  #send(given: unknown): void | Promise<void> {
    const reply = this.#reply;
    if (!isResponse(given)) {
      if (!reply.unanswered) return;
      throw new TypeError(`The handler must return a Response, but gave ${describe(given)}`);
    }
    const result = nativeResponse(given), { status } = result;
    // Frameworks make a 500 of any error, but a body that is too large is the client's fault.
    const bodyError = status === 500 ? this.#bodyError ?? this.claimant.claim.failure : undefined;
    if (!reply.unanswered || bodyError) {
      discard(result);
      if (!reply.live) return;
      throw bodyError ?? new TypeError("Cannot send the Response: the socket has begun to answer");
    }
    if (status === 101) {
      if (this.#pendingUpgrade?.accept(result)) return;
      throw new TypeError("Cannot send a 101 that does not come from Deno.upgradeWebSocket");
    }
    if (this.#subrequests) this.#dropRemovedFields(status);
    return sendResponse(reply, result, status === 200 ? this.defaultStatus : status, this);
  }

  /** Removes the inherited fields that the subrequest's handler, or the router, has taken off. */
  #dropRemovedFields(status: number): void {
    this.#forwarded = this.#subrequests!.findLast(({ response }) => response?.status === status);
    if (!this.#forwarded) return;
    const { inherited, response } = this.#forwarded;
    for (const name of inherited) {
      if (!response!.headers.has(name)) removeField(this.#reply.fields, name);
    }
  }
}

/** Calls `listener` when the response ends or its handler is told to stop, which may be both. */
export function whenOver(exchange: Exchange, listener: () => void): void {
  const { sink } = exchange;
  const check = (_: void): void => void (exchange.state === "done" && listener());
  exchange.signal.addEventListener("abort", listener);
  exchange.sink = {
    respond: (head, content) => check(sink.respond(head, content)),
    begin: (head) => check(sink.begin(head)),
    write: (bytes) => sink.write(bytes),
    end: (trailers) => check(sink.end(trailers)),
  };
}

function describe(value: unknown): string {
  if (value == null) return String(value);
  return typeof value === "object" ? "another kind of object" : `a ${typeof value}`;
}
