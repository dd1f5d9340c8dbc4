import type { Socket as NetSocket } from "node:net";
import { IncomingBody } from "../body.ts";
import type { Host } from "../exchange.ts";
import { Http1Parser, UNTIL_CLOSE } from "../http1/parser.ts";
import { responseGrammar, type ResponseHead } from "../http1/response.ts";
import { chunkStart, lastChunk } from "../http1/serialize.ts";
import { DEFAULT_LIMITS } from "../limits.ts";
import { Wire, type WireUser } from "../transport/wire.ts";
import { type Origin, upstreamFault } from "./dial.ts";
import { requestHead, type UpstreamRequest, type UpstreamResponse } from "./message.ts";

/** The clock and the deadlines of the server on whose behalf a request is made. */
export type Timing = Pick<Host, "clock" | "limits">;

/** One request on a connection, and as much of its response as has come. */
interface Call {
  readonly method: string;
  readonly answer: PromiseWithResolvers<UpstreamResponse>;
  response?: UpstreamResponse;
}

/** The client's end of an HTTP/1.1 connection. */
export class UpstreamConnection implements WireUser {
  readonly #origin: Origin;
  readonly #timing: Timing;
  readonly #wire: Wire;
  // The limits that are set for requests say nothing about how large a response's head may be.
  readonly #parser = new Http1Parser(responseGrammar(() => this.#call!.method), DEFAULT_LIMITS);
  #call: Call | undefined;
  #drain: PromiseWithResolvers<void> | undefined;
  #activeAt = 0;

  constructor(origin: Origin, socket: NetSocket, timing: Timing) {
    this.#origin = origin;
    this.#timing = timing;
    // Ahead of the wire, which closes without saying why.
    socket.on("error", (error) => this.#giveUp(`broke the connection: ${error.message}`));
    this.#wire = new Wire(socket, timing.clock, timing.limits.stallTimeout);
    this.#wire.user = this;
  }

  /** Resolves at the response's head, which may come while the request's body is still going. */
  send(request: UpstreamRequest): Promise<UpstreamResponse> {
    const { method, body } = request;
    this.#wire.write(requestHead(request));
    const { answer } = this.#call = { method, answer: Promise.withResolvers() };
    if (body instanceof IncomingBody) this.#upload(body).catch((error) => this.abort(error));
    else if (body) this.#wire.write(body);
    return answer.promise;
  }

  /** Closes now. Whoever waits for the head or the body gets the error. */
  abort(error: Error): void {
    const call = this.#call;
    this.#call = undefined;
    call?.answer.reject(error);
    call?.response?.body.fail(error);
    this.#wire.destroy();
  }

  onData(bytes: Uint8Array): void {
    this.#parser.feed(bytes);
    try {
      while (this.#call && this.#step(this.#call));
    } catch (error) {
      this.#giveUp(`sent a bad response: ${(error as Error).message}`);
    }
    this.#regulate();
  }

  onEnd(): void {
    const response = this.#call?.response;
    if (response?.head.length === UNTIL_CLOSE) this.#finish(response);
    this.#wire.destroy();
  }

  onDrain(): void {
    this.#drain?.resolve();
    this.#drain = undefined;
  }

  onClose(cause?: "stalled"): void {
    this.onDrain();
    if (cause) this.#stalled("read");
    else this.#giveUp(`closed ${this.#call?.response ? "within its body" : "without an answer"}`);
  }

  /** The wait for the head has no deadline here: that is the caller's `handlerTimeout`. */
  onTick(): void {
    const response = this.#call?.response, { clock, limits } = this.#timing;
    if (!response?.body.hasRoom || !clock.passed(this.#activeAt, limits.stallTimeout)) return;
    // Silence is what an event stream is for.
    if (!isEventStream(response.head)) this.#stalled("sent");
  }

  /** The call lasts as long as the request that it serves, which the server waits for. */
  onShutdown(): void {}

  /** Handles the parser's next event, and tells whether there was one. */
  #step(call: Call): boolean {
    const event = this.#parser.next(), { response } = call;
    if (event?.type === "head") this.#begin(call, event.head);
    else if (event?.type === "data") response!.body.push(event.data);
    else if (event && response) this.#finish(response, event.trailers);
    return event !== null;
  }

  #begin(call: Call, head: ResponseHead): void {
    if (head.status === 101) return this.#giveUp("switched protocols without being asked");
    if (head.status < 200) return;
    const body = new IncomingBody(Math.max(head.length, -1), () => this.#regulate());
    const close = (): void => this.#giveUp("was left before its body ended");
    call.answer.resolve(call.response = { head, body, close });
  }

  #finish({ body }: UpstreamResponse, trailers?: string[]): void {
    this.#call = undefined;
    body.end(trailers);
    this.#wire.destroy();
  }

  async #upload(body: IncomingBody): Promise<void> {
    const wire = this.#wire, chunked = body.length < 0;
    for (let bytes; wire.open && (bytes = await body.read());) {
      this.#activeAt = wire.clock.now;
      if (chunked) wire.write(chunkStart(bytes.length));
      wire.write(bytes);
      if (chunked) wire.write("\r\n");
      if (wire.open && wire.congested) await (this.#drain = Promise.withResolvers()).promise;
    }
    if (chunked) wire.write(lastChunk());
  }

  /** Reads no faster than the body is taken. */
  #regulate(): void {
    this.#activeAt = this.#wire.clock.now;
    this.#wire.setPaused(this.#call?.response?.body.hasRoom === false);
  }

  #stalled(verb: string): void {
    this.#giveUp(`${verb} nothing for stallTimeout (${this.#timing.limits.stallTimeout} ms)`, 504);
  }

  #giveUp(what: string, status?: number): void {
    if (this.#call) this.abort(upstreamFault(this.#origin, what, status));
  }
}

/** Whether the body is a series of events, with no end to wait for. */
export function isEventStream({ headers }: ResponseHead): boolean {
  return /^text\/event-stream\s*(?:;|$)/i.test(headers["content-type"] ?? "");
}
