import type { Socket as NetSocket } from "node:net";
import { getField } from "../../core/fields.ts";
import { Http1Parser, UNTIL_CLOSE } from "../../http1/codec/parser.ts";
import { responseGrammar, type ResponseHead } from "../../http1/codec/response.ts";
import { chunkStart, lastChunk } from "../../http1/codec/serialize.ts";
import { type Channel, Wire, type WireConsumer } from "../../transport/wire.ts";
import { WRITE_COST_BYTES, WritePacer } from "../../util/write-pacer.ts";
import type { Caller, ClientConnection, ConnectionOwner, Timing } from "./connection.ts";
import {
  type BodySource,
  isEventStream,
  isStreamed,
  requestHead,
  type UpstreamRequest,
  type UpstreamResponse,
} from "./message.ts";
import { callerLeft, UpstreamFault } from "./origin.ts";
import { responseBody } from "./response-body.ts";

/** One request on a connection, and as much of its response as has come. */
interface ClientExchange {
  readonly request: UpstreamRequest;
  readonly caller: Caller;
  readonly result: PromiseWithResolvers<UpstreamResponse>;
  uploading: boolean;
  /** Whether any byte has come back. */
  receivedAny: boolean;
  response?: UpstreamResponse;
  /** Since when the head has been held back from the caller, while a small body arrives. */
  bufferingSince?: number;
}

/** A proxy waits a moment for a body up to this size, to pass it on or retry it whole. */
const MAX_BUFFERED_BODY_BYTES = 64 * 1024;
/** For a proxy, whose own limits are set for requests. Browsers take no larger head. */
const UPSTREAM_HEAD_LIMITS = { maxHead: 256 * 1024, maxFields: 2048 };
/** How long before a server's announced `Keep-Alive` time-out a connection is given up. */
const KEEP_ALIVE_MARGIN_MS = 1000;
/** These schemes sign in the connection, so any later request on it would be signed in too. */
const CONNECTION_AUTH = /^(?:ntlm|negotiate) /i;

/**
 * The client's end of an HTTP/1.1 connection. Its states:
 *
 * - Busy: it has an exchange, whose request is written while its response is read.
 * - Idle: it has none and waits in its pool. Any byte from the server closes it.
 * - Handed over, after a 101, or closed. The pool has forgotten it.
 *
 * It becomes idle only when both messages have ended and no byte is left over, so that nothing of
 * one exchange can be taken for part of the next.
 */
export class Http1ClientConnection implements ClientConnection, WireConsumer {
  readonly #owner: ConnectionOwner<Http1ClientConnection>;
  readonly #timing: Timing;
  readonly #wire: Wire;
  readonly #isProxy: boolean;
  readonly #parser: Http1Parser<ResponseHead>;
  #exchange: ClientExchange | undefined;
  readonly #pacer = new WritePacer();
  #activeAt = 0;
  #reused = false;
  #writeFailed = false;
  /** The server's last `Keep-Alive` field. */
  #keepAliveField = "";

  constructor(owner: ConnectionOwner<Http1ClientConnection>, socket: NetSocket, timing: Timing) {
    this.#owner = owner;
    this.#timing = timing;
    const isProxy = this.#isProxy = owner.role === "proxy";
    this.#parser = new Http1Parser(
      responseGrammar(() => this.#exchange!.request.method, owner.role),
      isProxy ? UPSTREAM_HEAD_LIMITS : timing.limits,
    );
    // Added before the wire's own listener, which closes without passing on the error.
    socket.on(
      "error",
      (error) => this.#fail(`broke the connection: ${error.message}`, { socketError: error }),
    );
    this.#wire = new Wire(socket, timing.clock, timing.limits.stallTimeout);
    this.#wire.consumer = this;
  }

  /** Whether nothing has moved for that long. */
  quietFor(duration: number): boolean {
    return this.#wire.clock.passed(this.#activeAt, duration);
  }

  send(request: UpstreamRequest, caller: Caller): Promise<UpstreamResponse> {
    const { body } = request, uploading = isStreamed(body);
    const result = Promise.withResolvers<UpstreamResponse>();
    const exchange = this.#exchange = { request, caller, result, uploading, receivedAny: false };
    try {
      if (!caller.live) throw callerLeft();
      caller.setCancel?.(() => this.#abort(exchange, callerLeft()));
      caller.onStep?.("send");
      this.#wire.write(requestHead(request));
      if (uploading) this.#upload(exchange, body).catch((error) => this.#abort(exchange, error));
      else if (body) this.#wire.write(body);
      if (!uploading) caller.onStep?.("receive");
    } catch (error) {
      this.#abort(exchange, error as Error);
    }
    return result.promise;
  }

  close(): void {
    this.#wire.destroy();
  }

  onData(bytes: Uint8Array): void {
    const exchange = this.#exchange;
    // Bytes that nobody asked for would be read as the next request's response.
    if (!exchange || exchange.response?.body.complete) return this.close();
    exchange.receivedAny = true;
    this.#parser.feed(bytes);
    try {
      while (this.#exchange === exchange && expectsMore(exchange) && this.#handleEvent(exchange));
    } catch (error) {
      this.#fail(`sent a bad response: ${(error as Error).message}`);
    }
    this.#applyBackPressure();
  }

  onEnd(): void {
    const exchange = this.#exchange;
    if (exchange && hasSwitchedProtocol(exchange)) return;
    // After a failed write this is a reset, which may have cost the end of the body.
    if (exchange?.response?.head.length === UNTIL_CLOSE && !this.#writeFailed) {
      this.#finish(exchange);
    }
    this.close();
  }

  /** A server that refuses an upload answers and closes, and that answer is still to be read. */
  onWriteFailed(): void {
    this.#writeFailed = true;
  }

  onDrain(): void {
    this.#pacer.release();
  }

  onClose(cause?: "stalled"): void {
    this.onDrain();
    this.#owner.forget(this);
    if (cause) this.#stalled("read");
    else this.#fail(`closed ${this.#exchange?.response ? "within its body" : "without an answer"}`);
  }

  /** The wait for the head has no deadline here: that is for the caller to keep. */
  onTick(): void {
    const exchange = this.#exchange;
    if (!exchange) return this.#closeIfExpired();
    if (!exchange.caller.live) return this.#abort(exchange, callerLeft());
    const { response, bufferingSince } = exchange, { clock } = this.#wire;
    if (bufferingSince !== undefined && clock.passed(bufferingSince, 0)) {
      exchange.result.resolve(response!);
    }
    if (!response?.body.hasRoom || !this.quietFor(this.#timing.limits.stallTimeout)) return;
    // An event stream may rightly be silent for any length of time.
    if (!isEventStream(response.head)) this.#stalled("sent");
  }

  /** Nothing to do: the server's shutdown waits for the request that this exchange serves. */
  onShutdown(): void {}

  /** Handles the parser's next event, and tells whether there was one. */
  #handleEvent(exchange: ClientExchange): boolean {
    const event = this.#parser.next();
    if (event?.type === "head") this.#onHead(exchange, event.head);
    else if (event?.type === "data") exchange.response!.body.push(event.data);
    else if (event && exchange.response) this.#finish(exchange, event.trailers);
    return event !== null;
  }

  #onHead(exchange: ClientExchange, head: ResponseHead): void {
    const { status, length } = head;
    if (status === 101 && !exchange.request.upgrade) {
      return this.#fail("switched protocols without being asked");
    }
    if (status < 200 && status !== 101) return exchange.request.onInterim?.(head);
    exchange.response = {
      head,
      body: responseBody(
        this.#owner.role,
        length,
        () => this.#exchange === exchange && this.#applyBackPressure(),
      ),
      handTo: (consumer) => this.#handTo(consumer),
      close: () => exchange.response!.body.complete || this.#abort(exchange, callerLeft()),
    };
    const buffers = this.#isProxy && length > 0 && length <= MAX_BUFFERED_BODY_BYTES;
    if (!buffers || exchange.uploading) exchange.result.resolve(exchange.response);
    else exchange.bufferingSince = this.#wire.clock.now;
  }

  #finish(exchange: ClientExchange, trailers?: string[]): void {
    const response = exchange.response!;
    response.body.end(trailers);
    exchange.result.resolve(response);
    // A server may accept a request first and read its body afterwards.
    const goesOn = exchange.uploading && !this.#isProxy && response.head.status < 300;
    if (!goesOn) this.#release(exchange);
  }

  /** Ends an exchange whose response is complete, and returns to the pool or closes. */
  #release(exchange: ClientExchange): void {
    const { head } = exchange.response!, { body } = exchange.request;
    this.#exchange = undefined;
    this.#reused = true;
    this.#keepAliveField = head.headers["keep-alive"] ?? "";
    if (isStreamed(body)) body.cancel?.();
    if (head.keepAlive && this.#isReusable(exchange) && this.#owner.keep(this)) return;
    if (this.#isProxy || head.status >= 300 || this.#wire.backlog === 0) return this.close();
    // The end of the upload is still queued. The wire tells the pool when it has closed.
    this.#wire.end();
  }

  #isReusable({ request, uploading }: ClientExchange): boolean {
    const signedIn = this.#isProxy &&
      CONNECTION_AUTH.test(getField(request.fields, "authorization") ?? "");
    return !uploading && !this.#writeFailed && this.#wire.backlog === 0 && this.#parser.idle &&
      !request.upgrade && !signedIn;
  }

  #closeIfExpired(): void {
    const announced = Number(/timeout=(\d+)/i.exec(this.#keepAliveField)?.[1] ?? Infinity) * 1000 -
      KEEP_ALIVE_MARGIN_MS;
    if (this.quietFor(Math.min(announced, this.#timing.limits.idleTimeout))) this.close();
  }

  #handTo(consumer: WireConsumer): Channel {
    this.#exchange = undefined;
    this.#owner.forget(this);
    this.#wire.handTo(consumer, this.#parser.takeRest());
    if (!this.#wire.open) queueMicrotask(() => consumer.onClose());
    return this.#wire;
  }

  async #upload(exchange: ClientExchange, body: BodySource): Promise<void> {
    const wire = this.#wire, chunked = body.length < 0;
    for (let bytes; (bytes = await body.read());) {
      this.#activeAt = wire.clock.now;
      if (chunked) wire.write(chunkStart(bytes.length));
      wire.write(bytes);
      if (chunked) wire.write("\r\n");
      this.#pacer.spend(bytes.length + WRITE_COST_BYTES);
      await this.#pacer.ready(wire.open && wire.congested);
      if (!wire.open || this.#writeFailed) return body.cancel?.();
    }
    // A cancelled body reads as ended, and must not be sent as if it were complete.
    if (this.#exchange !== exchange) return;
    if (chunked) wire.write(lastChunk());
    exchange.uploading = false;
    exchange.caller.onStep?.("receive");
    if (exchange.response?.body.complete) this.#release(exchange);
  }

  /** Reads no faster than the body is taken. */
  #applyBackPressure(): void {
    this.#activeAt = this.#wire.clock.now;
    this.#wire.setPaused(this.#exchange?.response?.body.hasRoom === false);
  }

  #stalled(verb: string): void {
    this.#fail(`${verb} nothing for stallTimeout (${this.#timing.limits.stallTimeout} ms)`, {
      status: 504,
    });
  }

  #fail(what: string, more: { status?: number; socketError?: Error } = {}): void {
    const exchange = this.#exchange;
    if (!exchange) return;
    const stage = this.#reused && !exchange.receivedAny && more.status === undefined
      ? "stale"
      : "sent";
    this.#abort(exchange, new UpstreamFault(this.#owner.origin, stage, what, more));
  }

  /** Closes now. Whoever waits for the head or the body gets the error. */
  #abort(exchange: ClientExchange, error: Error): void {
    if (this.#exchange !== exchange) return;
    this.#exchange = undefined;
    exchange.result.reject(error);
    exchange.response?.body.fail(error);
    if (isStreamed(exchange.request.body)) exchange.request.body.cancel?.();
    this.close();
  }
}

/** Whether the parser's next event would belong to this exchange. */
function expectsMore(exchange: ClientExchange): boolean {
  return !hasSwitchedProtocol(exchange) && !exchange.response?.body.complete;
}

function hasSwitchedProtocol({ response }: ClientExchange): boolean {
  return response?.head.status === 101;
}
