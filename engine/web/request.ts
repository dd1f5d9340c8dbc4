import type { Client } from "../core/client.ts";
import { adoptHeaders, tried } from "../runtime/web-slots.ts";
import { bodyUsed, type Bound, bounded, WHOLE_READS } from "./whole-reads.ts";

/** What a `Request` is made from. Nothing but the client is asked for until it is needed. */
export interface RequestSource extends Bound {
  readonly client: Pick<Client, "method" | "headers">;
  readonly url: string;
  readonly signal: AbortSignal;
  readonly hasBody: boolean;
  stream(): ReadableStream<Uint8Array>;
  /** The body, which stays readable for whoever handles the request next. */
  whole(): Promise<Uint8Array>;
}

/** Methods that the constructor of `Request` refuses. */
const FORBIDDEN = /^(?:CONNECT|TRAC[EK])$/i;

let lazy: boolean | undefined;

/** The request that a handler gets. */
export function requestFor(source: RequestSource): Request {
  lazy ??= tried(LazyRequest.disguise, passesForReal) !== undefined;
  if (lazy) return new LazyRequest(source) as unknown as Request;
  const request = realRequest(source, source.hasBody ? source.stream() : null);
  return Object.defineProperty(request, "method", { value: source.client.method });
}

/** Whether `request` is one of ours whose body is to be had from its source, read or not. */
export function leavesBody(request: Request): boolean {
  return LazyRequest.leavesBody(request);
}

function realRequest(source: RequestSource, body: ReadableStream<Uint8Array> | null): Request {
  const { client: { method, headers }, url, signal } = source;
  const init = { method: FORBIDDEN.test(method) ? "POST" : method, headers, body, signal };
  return bounded(new Request(url, init), source);
}

/**
 * Stands in for a `Request`, which costs more to make than most answers do. It serves the usual
 * members itself, and makes a real one once the runtime looks inside, as `fetch(request)` does.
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
    for (const slot of Object.getOwnPropertySymbols(new Request("http://localhost/"))) {
      Object.defineProperty(prototype, slot, {
        get(this: LazyRequest): unknown {
          return Reflect.get(this.#made(), slot);
        },
        set(this: LazyRequest, value: unknown): void {
          Reflect.set(this.#made(), slot, value);
        },
      });
    }
    Object.setPrototypeOf(prototype, Request.prototype);
    return LazyRequest;
  }

  static leavesBody(request: object): boolean {
    return #source in request && (request.#readWhole || request.#unanswered);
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
    return this.#source.hasBody ? this.#made().body : null;
  }

  get bodyUsed(): boolean {
    return this.#readWhole || (this.#real?.bodyUsed ?? false);
  }

  async bytes(): Promise<Uint8Array<ArrayBuffer>> {
    if (!this.#source.hasBody) return new Uint8Array(0);
    if (this.#readWhole) throw bodyUsed();
    if (!this.#unanswered) return this.#made().bytes();
    this.#readWhole = true;
    this.#stream?.cancel();
    return new Uint8Array(await this.#source.whole());
  }

  clone(): Request {
    return this.#made().clone();
  }

  /** Whether the body's stream has been neither read nor passed on. */
  get #unanswered(): boolean {
    const real = this.#real, stream = this.#stream;
    return !real || !stream || real.body === stream && !stream.locked && !real.bodyUsed;
  }

  #made(): Request {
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
