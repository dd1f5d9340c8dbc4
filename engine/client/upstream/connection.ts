import type { Socket as NetSocket } from "node:net";
import { IncomingBody } from "../../core/body.ts";
import { getField } from "../../core/fields.ts";
import { DEFAULT_LIMITS } from "../../core/limits.ts";
import { Http1Parser, UNTIL_CLOSE } from "../../http1/codec/parser.ts";
import { responseGrammar, type ResponseHead } from "../../http1/codec/response.ts";
import { chunkStart, lastChunk } from "../../http1/codec/serialize.ts";
import { type Channel, Wire, type WireUser } from "../../transport/wire.ts";
import type { Caller, Timing } from "./dial.ts";
import {
  isEventStream,
  requestHead,
  type UpstreamRequest,
  type UpstreamResponse,
} from "./message.ts";
import { callerLeft, type Origin, UpstreamFault } from "./origin.ts";

/** Who has a connection between its requests. */
export interface Keeper {
  readonly origin: Origin;
  /** Takes an idle connection, or says that it does not want it. */
  keep(connection: UpstreamConnection): boolean;
  /** An idle connection has closed. */
  forget(connection: UpstreamConnection): void;
}

/** One request on a connection, and as much of its response as has come. */
interface Call {
  readonly request: UpstreamRequest;
  readonly caller: Caller;
  readonly answer: PromiseWithResolvers<UpstreamResponse>;
  uploading: boolean;
  /** Whether any byte has come back. */
  heard: boolean;
  response?: UpstreamResponse;
  /** Since when the response has been kept from the caller, for the rest of a small body. */
  heldSince?: number;
}

/** A body up to this size is awaited for a moment, so that it is passed on, or retried, whole. */
const SMALL = 64 * 1024;
/** How long before a server's announced `Keep-Alive` time-out a connection is given up. */
const MARGIN = 1000;
/** These sign in the connection, which another client's request would inherit. */
const CONNECTION_AUTH = /^(?:ntlm|negotiate) /i;

/** The client's end of an HTTP/1.1 connection. Nothing is decoded and no redirect is followed. */
export class UpstreamConnection implements WireUser {
  readonly #keeper: Keeper;
  readonly #timing: Timing;
  readonly #wire: Wire;
  // The limits that are set for requests say nothing about how large a response's head may be.
  readonly #parser = new Http1Parser(
    responseGrammar(() => this.#call!.request.method),
    DEFAULT_LIMITS,
  );
  #call: Call | undefined;
  #drain: PromiseWithResolvers<void> | undefined;
  #activeAt = 0;
  #reused = false;
  #writeFailed = false;
  /** The server's last `Keep-Alive` field. */
  #hint = "";

  constructor(keeper: Keeper, socket: NetSocket, timing: Timing) {
    this.#keeper = keeper;
    this.#timing = timing;
    // Ahead of the wire, which closes without saying why.
    socket.on("error", (error) => this.#giveUp(`broke the connection: ${error.message}`));
    this.#wire = new Wire(socket, timing.clock, timing.limits.stallTimeout);
    this.#wire.user = this;
  }

  /** Whether nothing has moved for that long. */
  quietFor(duration: number): boolean {
    return this.#wire.clock.passed(this.#activeAt, duration);
  }

  /** Resolves at the response's head, which may come while the request's body is still going. */
  send(request: UpstreamRequest, caller: Caller): Promise<UpstreamResponse> {
    const { body } = request, uploading = body instanceof IncomingBody;
    const answer = Promise.withResolvers<UpstreamResponse>();
    const call = this.#call = { request, caller, answer, uploading, heard: false };
    try {
      if (!caller.live) throw callerLeft();
      this.#wire.write(requestHead(request));
      if (uploading) this.#upload(call, body).catch((error) => this.#abort(call, error));
      else if (body) this.#wire.write(body);
    } catch (error) {
      this.#abort(call, error as Error);
    }
    return answer.promise;
  }

  close(): void {
    this.#wire.destroy();
  }

  onData(bytes: Uint8Array): void {
    const call = this.#call;
    // What nobody asked for must not pass for the next response.
    if (!call) return this.close();
    call.heard = true;
    this.#parser.feed(bytes);
    try {
      while (this.#call === call && !switched(call) && this.#step(call));
    } catch (error) {
      this.#giveUp(`sent a bad response: ${(error as Error).message}`);
    }
    this.#regulate();
  }

  onEnd(): void {
    const call = this.#call;
    if (call && switched(call)) return;
    // After a failed write this is a reset, which may have cost the end of the body.
    if (call?.response?.head.length === UNTIL_CLOSE && !this.#writeFailed) this.#finish(call);
    this.close();
  }

  /** A server that refuses an upload answers and closes, and that answer is still to be read. */
  onWriteFailed(): void {
    this.#writeFailed = true;
  }

  onDrain(): void {
    this.#drain?.resolve();
    this.#drain = undefined;
  }

  onClose(cause?: "stalled"): void {
    this.onDrain();
    if (!this.#call) this.#keeper.forget(this);
    else if (cause) this.#stalled("read");
    else this.#giveUp(`closed ${this.#call.response ? "within its body" : "without an answer"}`);
  }

  /** The wait for the head has no deadline here: that is the caller's `handlerTimeout`. */
  onTick(): void {
    const call = this.#call;
    if (!call) return this.#expire();
    if (!call.caller.live) return this.#abort(call, callerLeft());
    const { response, heldSince } = call, { clock } = this.#wire;
    if (heldSince !== undefined && clock.passed(heldSince, 0)) call.answer.resolve(response!);
    if (!response?.body.hasRoom || !this.quietFor(this.#timing.limits.stallTimeout)) return;
    // Silence is what an event stream is for.
    if (!isEventStream(response.head)) this.#stalled("sent");
  }

  /** The call lasts as long as the request that it serves, which the server waits for. */
  onShutdown(): void {}

  /** Handles the parser's next event, and tells whether there was one. */
  #step(call: Call): boolean {
    const event = this.#parser.next();
    if (event?.type === "head") this.#begin(call, event.head);
    else if (event?.type === "data") call.response!.body.push(event.data);
    else if (event && call.response) this.#finish(call, event.trailers);
    return event !== null;
  }

  #begin(call: Call, head: ResponseHead): void {
    const { status, length } = head;
    if (status === 101 && !call.request.upgrade) {
      return this.#giveUp("switched protocols without being asked");
    }
    if (status < 200 && status !== 101) return;
    call.response = {
      head,
      body: new IncomingBody(Math.max(length, -1), () => this.#call === call && this.#regulate()),
      handTo: (user) => this.#handTo(user),
      close: () => this.#call === call && this.#abort(call, callerLeft()),
    };
    if (length <= 0 || length > SMALL || call.uploading) call.answer.resolve(call.response);
    else call.heldSince = this.#wire.clock.now;
  }

  #finish(call: Call, trailers?: string[]): void {
    const response = call.response!;
    this.#call = undefined;
    response.body.end(trailers);
    call.answer.resolve(response);
    this.#reused = true;
    this.#hint = response.head.headers["keep-alive"] ?? "";
    if (!response.head.keepAlive || !this.#isClean(call) || !this.#keeper.keep(this)) this.close();
  }

  /** Whether the call has left nothing behind that the next one could meet. */
  #isClean({ request, uploading }: Call): boolean {
    return !uploading && !this.#writeFailed && this.#wire.backlog === 0 && this.#parser.idle &&
      !request.upgrade && !CONNECTION_AUTH.test(getField(request.fields, "authorization") ?? "");
  }

  #expire(): void {
    const announced = Number(/timeout=(\d+)/i.exec(this.#hint)?.[1] ?? Infinity) * 1000 - MARGIN;
    if (this.quietFor(Math.min(announced, this.#timing.limits.idleTimeout))) this.close();
  }

  #handTo(user: WireUser): Channel {
    this.#call = undefined;
    this.#wire.handTo(user, this.#parser.takeRest());
    if (!this.#wire.open) queueMicrotask(() => user.onClose());
    return this.#wire;
  }

  async #upload(call: Call, body: IncomingBody): Promise<void> {
    const wire = this.#wire, chunked = body.length < 0;
    for (let bytes; (bytes = await body.read());) {
      this.#activeAt = wire.clock.now;
      if (chunked) wire.write(chunkStart(bytes.length));
      wire.write(bytes);
      if (chunked) wire.write("\r\n");
      if (wire.open && wire.congested) await (this.#drain = Promise.withResolvers()).promise;
      if (!wire.open || this.#writeFailed) return;
    }
    if (chunked) wire.write(lastChunk());
    call.uploading = false;
  }

  /** Reads no faster than the body is taken. */
  #regulate(): void {
    this.#activeAt = this.#wire.clock.now;
    this.#wire.setPaused(this.#call?.response?.body.hasRoom === false);
  }

  #stalled(verb: string): void {
    this.#giveUp(`${verb} nothing for stallTimeout (${this.#timing.limits.stallTimeout} ms)`, 504);
  }

  #giveUp(what: string, status = 502): void {
    const call = this.#call;
    if (!call) return;
    const stage = this.#reused && !call.heard && status === 502 ? "stale" : "sent";
    this.#abort(call, new UpstreamFault(this.#keeper.origin, stage, what, status));
  }

  /** Closes now. Whoever waits for the head or the body gets the error. */
  #abort(call: Call, error: Error): void {
    if (this.#call !== call) return;
    this.#call = undefined;
    call.answer.reject(error);
    call.response?.body.fail(error);
    this.close();
  }
}

function switched({ response }: Call): boolean {
  return response?.head.status === 101;
}
