import type { Client } from "../core/client.ts";
import { AbortSignal, Headers, ReadableStream, Request } from "../runtime/globals.ts";
import { probe } from "../runtime/probe.ts";
import { adoptHeaders, forwardRequestSlots } from "../runtime/request-slots.ts";
import { type BodyLimit, bodyUsed, readStream, WHOLE_READS, withBodyLimit } from "./whole-reads.ts";

/**
 * What a `Request` is made from. Only `client` is read at once; the rest waits until it is needed.
 */
export interface RequestSource extends BodyLimit {
  readonly client: Pick<Client, "method" | "headers">;
  readonly url: string;
  readonly signal: AbortSignal;
  readonly hasBody: boolean;
  stream(): ReadableStream<Uint8Array>;
  /** The body, which stays readable for whoever handles the request next. */
  whole(): Promise<Uint8Array>;
}

/** Methods that the constructor of `Request` refuses. */
const FORBIDDEN_METHOD = /^(?:CONNECT|TRAC[EK])$/i;

/**
 * Whether a `LazyRequest` passes for a `Request` on this runtime. Found out at the first request.
 */
let lazy: boolean | undefined;
/** Where it does not: the `LazyRequest` that tracks the body of each real request. */
const trackers = new WeakMap<object, LazyRequest>();

/** The request that a handler gets. */
export function requestFor(source: RequestSource): Request {
  lazy ??= probe(LazyRequest.disguise, passesForReal) !== undefined;
  const request = new LazyRequest(source);
  return lazy ? request as unknown as Request : LazyRequest.toReal(request);
}

/**
 * Whether the next handler can take the body of `request` from the exchange. That holds for one
 * from `requestFor` whose body is unread or was read whole, but not once it was used as a stream.
 */
export function canForwardBody(request: Request): boolean {
  return LazyRequest.canForwardBody(trackers.get(request) ?? request);
}

function realRequest(source: RequestSource, body: ReadableStream<Uint8Array> | null): Request {
  const { client: { method, headers }, url, signal } = source;
  const init = { method: FORBIDDEN_METHOD.test(method) ? "POST" : method, headers, body, signal };
  return withBodyLimit(new Request(url, init), source);
}

/**
 * Stands in for a `Request`, which costs more to make than most answers do. It serves the usual
 * members itself, and makes a real one once the runtime looks inside, as `fetch(request)` does.
 *
 * Its body is untouched, read whole, or streamed, and leaves the first state at most once. A whole
 * read takes nothing from the exchange, so a router can read the body and still pass it on.
 */
class LazyRequest {
  readonly #source: RequestSource;
  #url: string | undefined;
  #headers: Headers | undefined;
  #signal: AbortSignal | undefined;
  #real: Request | undefined;
  #stream: ReadableStream<Uint8Array> | undefined;
  #readWhole = false;

  constructor(source: RequestSource) {
    this.#source = source;
  }

  /** Makes this a subclass of `Request` whose inner slots are those of the real one. */
  static disguise(): typeof LazyRequest {
    const { prototype } = LazyRequest;
    Object.assign(prototype, WHOLE_READS, { constructor: Request });
    forwardRequestSlots(prototype, (request) => request.#realRequest());
    return LazyRequest;
  }

  /**
   * The fallback: the real request, with the members in which it would differ sent to `tracker`.
   */
  static toReal(tracker: LazyRequest): Request {
    const real = Object.assign(tracker.#realRequest(), { bytes: () => tracker.bytes() });
    trackers.set(real, tracker);
    return Object.defineProperties(real, {
      method: { value: tracker.method },
      signal: { get: () => tracker.signal },
    });
  }

  static canForwardBody(request: object): boolean {
    return #source in request && (request.#readWhole || request.#untouched);
  }

  get method(): string {
    return this.#source.client.method;
  }

  get url(): string {
    return this.#url ??= this.#source.url;
  }

  get headers(): Headers {
    return this.#headers ??= this.#real?.headers ?? new Headers(this.#source.client.headers);
  }

  get signal(): AbortSignal {
    return this.#signal ??= this.#source.signal;
  }

  get body(): ReadableStream<Uint8Array> | null {
    return this.#source.hasBody ? this.#realRequest().body : null;
  }

  get bodyUsed(): boolean {
    return this.#readWhole || (this.#real?.bodyUsed ?? false);
  }

  async bytes(): Promise<Uint8Array<ArrayBuffer>> {
    if (!this.#source.hasBody) return new Uint8Array(0);
    if (this.#readWhole) throw bodyUsed();
    if (!this.#untouched) return readStream(this.#realRequest(), this.#source);
    this.#readWhole = true;
    this.#stream?.cancel();
    return new Uint8Array(await this.#source.whole());
  }

  clone(): Request {
    return this.#realRequest().clone();
  }

  /** Whether the body's stream has been neither read nor passed on. */
  get #untouched(): boolean {
    const real = this.#real, stream = this.#stream;
    return !real || !stream || real.body === stream && !stream.locked && !real.bodyUsed;
  }

  #realRequest(): Request {
    if (this.#real) return this.#real;
    if (this.#source.hasBody) this.#stream = this.#source.stream();
    const real = realRequest(this.#source, this.#stream ?? null);
    if (this.#readWhole) this.#stream?.cancel();
    if (this.#headers) adoptHeaders(real, this.#headers);
    return this.#real = real;
  }
}

function passesForReal(Lazy: typeof LazyRequest): boolean {
  const sample = new Lazy({
    client: { method: "POST", headers: { a: "1" } },
    url: "http://localhost/a",
    signal: AbortSignal.abort(),
    hasBody: true,
    maxBody: 0,
    stream: () => new ReadableStream(),
    whole: () => Promise.resolve(new Uint8Array(0)),
    tooLarge: () => new RangeError(),
  }) as unknown as Request;
  const { headers } = sample, { body } = sample;
  headers.set("b", "2");
  const copy = new Request(sample);
  return body !== null && copy.body !== null && copy.url === sample.url && copy.method === "POST" &&
    copy.signal.aborted && String([...copy.headers]) === "a,1,b,2";
}
