import { AbortController, Headers, URL } from "../../runtime/globals.ts";
import { type ClientTls, loadTls } from "../../tls/client-options.ts";
import { quote } from "../../util/text.ts";
import { ClientPools } from "./pools.ts";
import { CREDENTIALS } from "./redirect.ts";
import { type ClientContext, type HttpRequest, RequestBuilder } from "./request.ts";
import { checkTimeout } from "./transfer.ts";
import { isHttp } from "./url.ts";

/** What holds for every request of an `HttpClient`. Times are in ms, and 0 is never. */
export interface HttpClientOptions {
  /** What relative URLs start from. The client's credentials then go to this origin only. */
  baseUrl?: string | globalThis.URL;
  /** Headers for every request. */
  headers?: HeadersInit;
  /** Whom to trust, and the client's certificate. */
  tls?: ClientTls;
  /** Time to resolve the name, connect and finish the TLS handshake. Default: 0. */
  connectTimeout?: number;
  /** Time for a whole request, through redirects to the last byte. Default: 30 minutes. */
  transferTimeout?: number;
  /** Redirects to follow before failing. With 0 a redirect is the response. Default: 20. */
  maxRedirects?: number;
}

/** Sends requests over kept connections. What fails on the way is an `HttpClientError`. */
export class HttpClient implements Disposable {
  readonly #base: URL | undefined;
  readonly #headers: Headers;
  readonly #context: ClientContext;
  readonly #closing = new AbortController();

  /** Throws for a bad option. Connects to nothing yet. */
  constructor(options: HttpClientOptions = {}) {
    const { baseUrl, tls, connectTimeout = 0, transferTimeout = 1_800_000 } = options;
    const { maxRedirects = 20 } = options;
    if (!Number.isInteger(maxRedirects) || maxRedirects < 0) {
      throw new RangeError(`Cannot set maxRedirects to ${maxRedirects}: it must be 0, 1, 2...`);
    }
    this.#base = baseUrl === undefined ? undefined : httpUrl(baseUrl);
    this.#headers = new Headers(options.headers);
    this.#context = {
      pools: new ClientPools(loadTls(tls), !tls && !connectTimeout),
      connectTimeout: checkTimeout("connectTimeout", connectTimeout),
      transferTimeout: checkTimeout("transferTimeout", transferTimeout),
      maxRedirects,
      closed: this.#closing.signal,
    };
  }

  /** Begins a request with any method. */
  request(method: string, target: string | globalThis.URL): HttpRequest {
    const url = httpUrl(target, this.#base), headers = new Headers(this.#headers);
    const identified = url.origin === (this.#base ?? url).origin;
    if (!identified) { for (const name of CREDENTIALS) headers.delete(name); }
    const first = { url, method: method.toUpperCase(), headers, identified };
    return new RequestBuilder(this.#context, first);
  }

  /** Begins a GET request. */
  get(url: string | globalThis.URL): HttpRequest {
    return this.request("GET", url);
  }

  /** Begins a POST request. */
  post(url: string | globalThis.URL): HttpRequest {
    return this.request("POST", url);
  }

  /** Begins a PUT request. */
  put(url: string | globalThis.URL): HttpRequest {
    return this.request("PUT", url);
  }

  /** Begins a PATCH request. */
  patch(url: string | globalThis.URL): HttpRequest {
    return this.request("PATCH", url);
  }

  /** Begins a DELETE request. */
  delete(url: string | globalThis.URL): HttpRequest {
    return this.request("DELETE", url);
  }

  /** Closes the connections, and cancels requests that are running or sent later. */
  close(): void {
    this.#closing.abort(new Error("the client is closed"));
    this.#context.pools.close();
  }

  /** Closes, at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }
}

function httpUrl(text: string | URL, base?: URL): URL {
  const url = URL.parse(text, base);
  if (url && isHttp(url)) return url;
  const shown = String(text).replace(/^((?:(?!\/\/).)*\/\/).*@/s, "$1");
  throw new TypeError(`Cannot use ${quote(shown)}: it is not an HTTP or HTTPS URL`);
}
