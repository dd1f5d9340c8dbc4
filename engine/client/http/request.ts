import { HOP_BY_HOP, TOKEN } from "../../core/fields.ts";
import { FormData, Headers, Response, URL, URLSearchParams } from "../../runtime/globals.ts";
import { quote } from "../../util/text.ts";
import { save } from "./download.ts";
import type { ClientPools } from "./pools.ts";
import { isRedirect, redirected } from "./redirect.ts";
import { toResponse, withUrl } from "./response.ts";
import { checkTimeout, type Hop, type HttpProgress, Transfer } from "./transfer.ts";
import { credentialsOf } from "./url.ts";

/** A request being put together. Nothing happens until `send` or `download`, which may be repeated. */
export interface HttpRequest {
  /** Sets a header, in place of the client's of that name. */
  header(name: string, value: string): this;
  /** Adds a value to the URL's query. */
  query(name: string, value: string | number | boolean): this;
  /** Sends a value as JSON. */
  json(value: unknown): this;
  /** Sends fields URL-encoded, or a `FormData` as multipart. */
  form(fields: Record<string, string> | globalThis.URLSearchParams | globalThis.FormData): this;
  /** Sends any body that `fetch` takes. A stream can be sent only once. */
  body(content: BodyInit): this;
  /** Replaces the client's `transferTimeout`. */
  timeout(ms: number): this;
  /** Cancels when the signal aborts. */
  signal(signal: AbortSignal): this;
  /** Reports each piece of the request's body as it is about to be sent. */
  onUpload(progress: HttpProgress): this;
  /** Reports each piece of the response's body as it is read. */
  onDownload(progress: HttpProgress): this;
  /** Resolves at the response's head, whatever its status. Read or cancel its body. */
  send(): Promise<globalThis.Response>;
  /** Saves a successful response's body, whole or not at all. Gives the response, its body used. */
  download(file: string | globalThis.URL): Promise<globalThis.Response>;
}

/** What a request needs from its client. */
export interface ClientContext {
  pools: ClientPools;
  connectTimeout: number;
  transferTimeout: number;
  maxRedirects: number;
  /** Aborts when the client is closed. */
  closed: AbortSignal;
}

export class RequestBuilder implements HttpRequest {
  readonly #client: ClientContext;
  readonly #first: Hop;
  #content: { body: BodyInit; type?: string } | undefined;
  #timeout: number;
  #signals: AbortSignal[];
  #onDownload: HttpProgress | undefined;

  constructor(client: ClientContext, first: Hop) {
    const { method, url, headers } = first;
    if (!TOKEN.test(method) || /^(?:CONNECT|TRAC[EK])$/.test(method)) {
      throw new TypeError(`Cannot send a request with the method ${quote(method)}`);
    }
    const credentials = credentialsOf(url);
    if (credentials) headers.set("authorization", `Basic ${btoa(credentials.join(":"))}`);
    url.username = url.password = url.hash = "";
    this.#client = client;
    this.#first = first;
    this.#timeout = client.transferTimeout;
    this.#signals = [client.closed];
  }

  header(name: string, value: string): this {
    this.#first.headers.set(name, value);
    return this;
  }

  query(name: string, value: string | number | boolean): this {
    // Not through `searchParams`, which would re-encode the rest of the query.
    const { url } = this.#first;
    url.search += `${url.search && "&"}${new URLSearchParams([[name, String(value)]])}`;
    return this;
  }

  json(value: unknown): this {
    const text = JSON.stringify(value);
    if (text === undefined) throw new TypeError(`Cannot send ${typeof value} as JSON`);
    return this.body(text, "application/json");
  }

  form(fields: Record<string, string> | URLSearchParams | FormData): this {
    return this.body(fields instanceof FormData ? fields : new URLSearchParams(fields));
  }

  body(body: BodyInit, type?: string): this {
    const { method } = this.#first;
    if (method === "GET" || method === "HEAD") {
      throw new TypeError(`Cannot send a body with ${method}`);
    }
    this.#content = { body, type };
    return this;
  }

  timeout(ms: number): this {
    this.#timeout = checkTimeout("the time-out", ms);
    return this;
  }

  signal(signal: AbortSignal): this {
    this.#signals = [...this.#signals, signal];
    return this;
  }

  onUpload(progress: HttpProgress): this {
    this.#first.onUpload = progress;
    return this;
  }

  onDownload(progress: HttpProgress): this {
    this.#onDownload = progress;
    return this;
  }

  async send(): Promise<Response> {
    // A range of coded bytes cannot be decoded.
    return (await this.#start(this.#first.headers.has("range") ? "identity" : "gzip,br")).response;
  }

  async download(file: string | URL): Promise<Response> {
    const ranged = this.#first.headers.has("range");
    const { response, transfer } = await this.#start("identity"), { ok, status, body } = response;
    if (!ok || !body || (status === 206 && !ranged)) {
      throw transfer.fail(`the answer, with status ${status}, is not the file`, { status });
    }
    await save(body, file, transfer);
    return response;
  }

  async #start(codings: string): Promise<{ response: Response; transfer: Transfer }> {
    const client = this.#client,
      { maxRedirects, connectTimeout } = client,
      progress = this.#onDownload;
    const transferTimeout = this.#timeout, signals = this.#signals;
    let hop = await this.#prepare(codings);
    const transfer = new Transfer(hop.url, { transferTimeout, connectTimeout }, signals);
    try {
      for (let count = 0;; count++) {
        transfer.url = hop.url;
        transfer.signal.throwIfAborted();
        const answer = await transfer.waitFor(client.pools.send(hop, transfer));
        const { status } = answer;
        transfer.step = "receive";
        if (maxRedirects === 0 || !isRedirect(answer)) {
          const response = toResponse(answer, hop, transfer, progress);
          return { response: withUrl(response, hop.url.href, count > 0), transfer };
        }
        answer.close();
        if (count === maxRedirects) {
          throw transfer.fail(`more than maxRedirects (${count})`, { step: "redirect", status });
        }
        hop = redirected(hop, answer, transfer);
      }
    } catch (error) {
      throw transfer.failWith(error);
    }
  }

  /** A copy of the first hop, with the default headers and the encoded body. */
  async #prepare(codings: string): Promise<Hop> {
    const first = this.#first, headers = new Headers(first.headers);
    const hop = { ...first, url: new URL(first.url), headers };
    const fill = (name: string, value?: string | null): void => {
      if (value && !headers.has(name)) headers.set(name, value);
    };
    for (const name of ["host", "content-length", ...HOP_BY_HOP]) headers.delete(name);
    fill("accept", "*/*");
    fill("accept-encoding", codings);
    fill("accept-language", "*");
    fill("user-agent", navigator.userAgent);
    if (!this.#content) return hop;
    const { body, type } = this.#content, encoded = new Response(body);
    fill("content-type", type ?? encoded.headers.get("content-type"));
    const streamed = Symbol.asyncIterator in Object(body);
    return { ...hop, body: streamed ? encoded.body! : await encoded.bytes() };
  }
}
