import type { Claim } from "../core/body-budget.ts";
import { IncomingBody } from "../core/body.ts";
import type { Client } from "../core/client.ts";
import { Exchange, type OutgoingHead, type ServerContext } from "../core/exchange.ts";
import { type Fields, joinVary } from "../core/fields.ts";
import { Reply } from "../core/reply.ts";
import { ReadableStream, Response } from "../runtime/globals.ts";
import type { Channel, WireConsumer } from "../transport/wire.ts";
import { ResponseAbortedError } from "./response.ts";

/** Bytes held for a reader who has not asked yet, before the writer is made to wait. */
const HIGH_WATER_BYTES = 64 * 1024;
/** The highest status that the constructor of `Response` takes. */
const MAX_STATUS = 599;

/**
 * An exchange within another, whose answer becomes a `Response` in place of bytes on a wire.
 *
 * It has the states of any `Exchange`. `answer` resolves with the head, and rejects if it is
 * abandoned before that. Only an upgrade, or an abort before the head, reaches the outer exchange.
 */
export class Subrequest extends Exchange {
  /** Set once the head is known. */
  response: Response | undefined;
  trailers: Fields | undefined;
  /** The names of the fields that the outer reply had when this began. */
  readonly inherited: string[];
  readonly #outer: Reply;
  readonly #answer = Promise.withResolvers<Response>();
  #whole: Uint8Array | undefined;
  #stream: ReadableStreamDefaultController<Uint8Array> | undefined;

  constructor(outer: Reply, client: Client, body: IncomingBody | null) {
    const { server, peer, maxBody } = outer.exchange;
    super(unlogged(server), peer, client);
    this.#outer = outer;
    this.inherited = outer.fields.filter((_, i) => i % 2 === 0);
    this.body = body;
    this.maxBody = maxBody;
    this.names = outer.exchange.names;
    // A router may well lose interest in an answer that it has asked for.
    this.#answer.promise.catch(() => {});
  }

  /** Resolves with the head, and rejects when the request ends without one. */
  get answer(): Promise<Response> {
    return this.#answer.promise;
  }

  override get claim(): Claim {
    return this.#outer.exchange.claim;
  }

  /** The exchange that this one is within. */
  get outer(): Exchange {
    return this.#outer.exchange;
  }

  get upgradable(): boolean {
    return this.#outer.unanswered && this.#outer.exchange.upgradable;
  }

  get congested(): boolean {
    return (this.#stream?.desiredSize ?? 1) <= 0;
  }

  /** The outer exchange keeps the deadlines. */
  protected get awaitsBody(): boolean {
    return false;
  }

  override respond(head: OutgoingHead, content: Uint8Array): void {
    if (this.state === "waiting") this.#whole = content;
    super.respond(head, content);
  }

  override spellWith(spell: (name: string) => string): void {
    this.#outer.exchange.spellWith(spell);
  }

  override isAlreadyHandled(error: unknown): boolean {
    return super.isAlreadyHandled(error) || this.#outer.exchange.isAlreadyHandled(error);
  }

  /** Nobody will read on. Whoever still tries gets `reason`. */
  abandon(reason: unknown): void {
    this.#answer.reject(reason);
    this.#stream?.error(reason);
    this.#detach();
    this.clientLeft();
  }

  /** A `Response` cannot carry it, and it is of use only if it does not wait for the router. */
  protected sendInterim(status: number, fields: Fields): void {
    if (this.#outer.live) this.#outer.exchange.interim(status, fields);
  }

  protected sendHead({ status, message, fields, length }: OutgoingHead, last: boolean): void {
    if (last) this.#detach();
    const body = last ? null : this.#whole as Uint8Array<ArrayBuffer> ?? this.#openStream();
    const response = new Response(body, {
      status: Math.min(status, MAX_STATUS),
      statusText: message,
    });
    if (status > MAX_STATUS) Object.defineProperty(response, "status", { value: status });
    if (length >= 0) response.headers.set("content-length", String(length));
    this.#resolve(response, fields);
  }

  protected sendData(bytes: Uint8Array): void {
    // A copy, since these bytes may be a cache's, or lie beside those of other requests.
    this.#stream?.enqueue(new Uint8Array(bytes));
  }

  protected sendEnd(trailers?: Fields): void {
    this.trailers = trailers;
    this.#stream?.close();
    this.#detach();
  }

  protected sendAbort(): void {
    this.#stream?.error(new ResponseAbortedError("The response was cut short"));
    this.#detach();
    if (!this.response && this.#outer.live) this.#outer.exchange.abort();
  }

  /** The new protocol needs its connection at once, so this answer does not wait for the router. */
  protected sendUpgrade(fields: Fields | undefined, consumer: WireConsumer): Channel {
    this.#outer.commit();
    const channel = this.#outer.exchange.upgrade(fields, consumer);
    this.#resolve(new Response(null, { status: 101 }), fields ?? []);
    return channel;
  }

  protected release(): void {}

  #resolve(response: Response, fields: Fields): void {
    // The outer answer is made from this one, even if it takes none of these fields.
    const vary = this.owner instanceof Reply && this.owner.requiredVary;
    const outer = this.#outer.exchange.owner;
    if (vary && outer instanceof Reply) outer.requiredVary = joinVary(outer.requiredVary, vary);
    for (let i = 0; i < fields.length; i += 2) response.headers.append(fields[i], fields[i + 1]);
    this.#answer.resolve(this.response = response);
  }

  #openStream(): ReadableStream<Uint8Array> {
    return new ReadableStream<Uint8Array>({
      start: (controller) => void (this.#stream = controller),
      pull: () => this.drained(),
      cancel: (reason) => this.abandon(reason),
    }, { highWaterMark: HIGH_WATER_BYTES, size: (bytes) => bytes.length });
  }

  /** Lets go of a shared request body, which this exchange's end would fail for the router too. */
  #detach(): void {
    this.#stream = undefined;
    const { body } = this;
    if (body?.complete === false && body === this.#outer.exchange.body) {
      this.body = new IncomingBody(body.length, () => {});
    }
  }
}

/** Only the outer response reaches the client, so only that one is recorded. */
function unlogged(server: ServerContext): ServerContext {
  return {
    limits: server.limits,
    clock: server.clock,
    bodies: server.bodies,
    dispatch: (exchange) => server.dispatch(exchange),
    fail: (exchange, error) => server.fail(exchange, error),
    report: (error, client) => server.report(error, client),
  };
}
