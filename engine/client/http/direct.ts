import type { Agent, ClientRequest, IncomingMessage } from "node:http";
import type { Socket as NetSocket } from "node:net";
import process from "node:process";
import type { LoadedTls } from "../../tls/client-options.ts";
import type { HttpStep } from "./error.ts";
import { type Hop, isDecoded, type Transfer } from "./transfer.ts";

/** How long an idle connection is kept, unless the server announces less. */
const IDLE = 4000;
const BODILESS = new Set([204, 205, 304]);

/**
 * Sends requests over `node:http`, for what `fetch` cannot do: tell when it has connected, trust
 * only the roots given or check none, and count an upload without dropping its `Content-Length`.
 */
export class DirectSender {
  readonly #tls: LoadedTls;
  readonly #connectTimeout: number;
  /** Apart, so that a connection that showed the certificate serves no request that may not. */
  readonly #agents: Partial<Record<"plain" | "anonymous" | "identified", Agent>> = {};

  constructor(tls: LoadedTls, connectTimeout: number) {
    this.#tls = tls;
    this.#connectTimeout = connectTimeout;
  }

  /** Resolves at the response's head. */
  async send(hop: Hop, transfer: Transfer): Promise<Response> {
    const request = this.#open(hop), { signal } = transfer;
    const answer = Promise.withResolvers<IncomingMessage>();
    const stop = (): void => {
      answer.reject(signal.reason);
      request.destroy();
    };
    signal.addEventListener("abort", stop);
    request.on("error", answer.reject).on("response", answer.resolve).on("close", () => {
      signal.removeEventListener("abort", stop);
      answer.reject(new Error("the connection closed without an answer"));
    });
    const connected = this.#connect(request, hop.url, transfer);
    let reused = false;
    request.once("socket", () => {
      reused = request.reusedSocket;
      // Or the runtime retries by itself, whatever the method, and without what is written later.
      request.reusedSocket = false;
    });
    connected.then(() => upload(request, hop, transfer)).catch(answer.reject);
    try {
      const message = await answer.promise;
      // An answer that ends before the upload does leaves the connection of no use.
      message.on("end", () => request.writableEnded || request.destroy());
      return toResponse(message, hop);
    } catch (error) {
      const { code } = error as { code?: string };
      // The server closed a kept connection just as it was taken.
      const stale = reused && (code === "ECONNRESET" || code === "EPIPE");
      if (stale && !signal.aborted && /^(?:GET|HEAD)$/.test(hop.method)) {
        return await this.send(hop, transfer);
      }
      throw transfer.blame(error, stepOf(error as Error));
    }
  }

  close(): void {
    for (const agent of Object.values(this.#agents)) agent.destroy();
  }

  #open({ url, method, headers, body, identified }: Hop): ClientRequest {
    const fields = Object.fromEntries(headers);
    if (body instanceof Uint8Array) fields["content-length"] = String(body.length);
    else if (body) fields["transfer-encoding"] = "chunked";
    const pool = { keepAlive: true, timeout: IDLE };
    if (url.protocol === "http:") {
      const http = process.getBuiltinModule("node:http");
      const agent = this.#agents.plain ??= new http.Agent(pool);
      return http.request(url, { agent, method, headers: fields });
    }
    const https = process.getBuiltinModule("node:https"), { ca, cert, key, verify } = this.#tls;
    const agent = this.#agents[identified ? "identified" : "anonymous"] ??= new https.Agent({
      ...pool,
      ca,
      rejectUnauthorized: verify,
      ...identified && { cert, key },
    });
    return https.request(url, { agent, method, headers: fields });
  }

  /** Keeps the transfer's step true until the request can be sent. */
  async #connect(request: ClientRequest, url: URL, transfer: Transfer): Promise<void> {
    const isAddress = /^(?:\[.*\]|[\d.]+)$/.test(url.hostname);
    transfer.step = isAddress ? "connect" : "resolve";
    const inTime = transfer.deadline("connectTimeout", this.#connectTimeout);
    request.once("close", inTime);
    await new Promise<void>((resolve) =>
      request.once("socket", (socket: NetSocket) => {
        if (request.reusedSocket) return resolve();
        socket.once("lookup", (error) => error || (transfer.step = "connect"));
        if (url.protocol === "http:") return socket.once("connect", resolve);
        socket.once("connect", () => transfer.step = "tls").once("secureConnect", resolve);
      })
    );
    inTime();
  }
}

async function upload(request: ClientRequest, hop: Hop, transfer: Transfer): Promise<void> {
  const { body, onUpload: progress } = hop;
  if (body) {
    transfer.step = "send";
    const total = body instanceof Uint8Array ? body.length : undefined;
    const reader = transfer.watch("send", body, { total, progress, onEnd() {} }).getReader();
    request.once("close", () => reader.cancel().catch(() => {}));
    for (let next; !(next = await reader.read()).done;) {
      const { value } = next;
      await new Promise((resolve) => request.write(value, resolve));
    }
    if (request.destroyed) return;
  }
  transfer.step = "receive";
  request.end();
}

/** Under TLS 1.3 a server refuses a client's certificate after the client's handshake has ended. */
function stepOf({ code, message }: Error & { code?: string }): HttpStep | undefined {
  return /^ERR_SSL_/.test(code ?? "") || /\balert\b/.test(message) ? "tls" : undefined;
}

function toResponse(message: IncomingMessage, hop: Hop): Response {
  const { statusCode: status = 0, statusMessage: statusText, rawHeaders } = message;
  const headers = new Headers();
  for (let i = 0; i < rawHeaders.length; i += 2) headers.append(rawHeaders[i], rawHeaders[i + 1]);
  if (hop.method === "HEAD" || BODILESS.has(status)) {
    message.resume();
    return new Response(null, { status, statusText, headers });
  }
  const chunks = message[Symbol.asyncIterator]();
  let body = new ReadableStream<Uint8Array<ArrayBuffer>>({
    async pull(output): Promise<void> {
      const { done, value } = await chunks.next();
      if (done) output.close();
      else output.enqueue(new Uint8Array(value));
    },
    // What has arrived whole is drained, which keeps the connection.
    async cancel(): Promise<void> {
      if (!message.complete) message.destroy();
      else while (!(await chunks.next()).done);
    },
  });
  if (isDecoded(hop.headers, headers) && headers.get("content-length") !== "0") {
    const format = headers.get("content-encoding") === "br" ? "brotli" : "gzip";
    body = body.pipeThrough(new DecompressionStream(format));
  }
  return new Response(body, { status, statusText, headers });
}
