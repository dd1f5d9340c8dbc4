import { AbortController } from "../runtime/globals.ts";
import type { Clock } from "../transport/clock.ts";
import type { Peer } from "../transport/listener.ts";
import type { Channel, WireConsumer } from "../transport/wire.ts";
import { quote } from "../util/text.ts";
import { WRITE_COST_BYTES, WritePacer } from "../util/write-pacer.ts";
import { type BodyBudget, Claim } from "./body-budget.ts";
import type { IncomingBody } from "./body.ts";
import type { Client, ResponseRecord } from "./client.ts";
import { HttpError } from "./errors.ts";
import { type Fields, HOP_BY_HOP } from "./fields.ts";
import type { Limits } from "./limits.ts";
import { allowsContent } from "./status.ts";

/** What a connection needs from its server. */
export interface ServerContext {
  readonly limits: Limits;
  readonly clock: Clock;
  readonly bodies: BodyBudget;
  /** Runs the handler. */
  dispatch(exchange: Exchange): void;
  /** Reports the error, and answers with it if that is still possible. */
  fail(exchange: Exchange, error: unknown): void;
  report(error: unknown, client?: Client): void;
  readonly onResponse?: (record: ResponseRecord) => void;
}

/** The head of a response. The protocol adds `Content-Length` and `Transfer-Encoding` itself. */
export interface OutgoingHead {
  status: number;
  message: string;
  fields: Fields;
  /** The size of the content, or -1 when it is not known. */
  length: number;
}

/** Where a reply's output goes. A filter must pass each call on before it returns. */
export type ResponseSink = Pick<Exchange, "respond" | "begin" | "write" | "end">;

/** nginx's status for a request whose client left before the answer; it is only ever logged. */
const STATUS_CLIENT_LEFT = 499;
const CLIENT_LEFT_MESSAGE = "The client has left";
/** The most that the interim responses to one request may weigh. No flow control holds them back. */
const MAX_INTERIM_BYTES = 256 * 1024;
/** What an interim response weighs apart from its fields. */
const INTERIM_COST_BYTES = 256;

/**
 * One request and its response, whatever the protocol. This class keeps the rules that all
 * protocols share, and each one fills in how bytes travel.
 *
 *     waiting --begin--> sending --end--> done
 *     waiting --respond, upgrade--------> done
 *     either  --abort, clientLeft-------> done
 *
 * The state only moves forward, and a write in the wrong state does nothing. On reaching "done" the
 * response is recorded once, waiting writers are released, and an unfinished request body fails.
 * Content never differs from a declared length: that fails the exchange.
 */
export abstract class Exchange {
  readonly server: ServerContext;
  peer: Peer;
  readonly client: Client;
  body: IncomingBody | null = null;
  /** The request's header names as an HTTP/1.1 client spelled them. */
  names: readonly string[] | undefined;
  state: "waiting" | "sending" | "done" = "waiting";
  /** The one `Reply` that may answer. An error page takes it from the handler that failed. */
  owner: object | undefined;
  /** The last error dealt with, so that a handler which throws it again is not reported twice. */
  failure: unknown;
  maxBody: number;
  /** The exchange itself, unless filters have been put in front of it. */
  sink: ResponseSink = this;
  #onShutdown: (() => void) | undefined;
  #stopping = false;
  #status = STATUS_CLIENT_LEFT;
  #sent = 0;
  #length = -1;
  #interimBytes = 0;
  #activeAt: number;
  readonly #startedAt: number;
  #abort: AbortController | undefined;
  #abortReason: Error | undefined;
  #dismissReason: Error | undefined;
  /** Made at the first `ready`, so that a response which is sent whole has none. */
  #pacer: WritePacer | undefined;
  #claim: Claim | undefined;

  constructor(server: ServerContext, peer: Peer, client: Client) {
    this.server = server;
    this.peer = peer;
    this.client = client;
    if (peer.certificate) client.certificate = peer.certificate;
    this.maxBody = server.limits.maxBody;
    this.#activeAt = server.clock.now;
    this.#startedAt = server.onResponse ? performance.now() : 0;
  }

  protected abstract sendInterim(status: number, fields: Fields): void;
  /** `last` says that no content follows. */
  protected abstract sendHead(head: OutgoingHead, last: boolean): void;
  protected abstract sendData(bytes: Uint8Array): void;
  protected abstract sendEnd(trailers?: Fields): void;
  /** Ends the response so that the client can tell that it is not whole. */
  protected abstract sendAbort(): void;
  /** Accepts the upgrade with these fields, or sends nothing without them. */
  protected abstract sendUpgrade(fields: Fields | undefined, consumer: WireConsumer): Channel;
  /** Drops what is queued of a response that is done, so that the client can tell. */
  protected dropQueued(): void {}
  /** Called once, when the response is over in whatever way. */
  protected abstract release(): void;
  /** Whether the protocol allows `upgrade` for this request. */
  abstract get upgradable(): boolean;
  /** Whether writers should wait; the protocol calls `drained` when that has passed. */
  abstract get congested(): boolean;
  /** Whether the client is free to send more of the body. */
  protected abstract get awaitsBody(): boolean;

  /** Aborts when the response can no longer reach the client. */
  get signal(): AbortSignal {
    this.#abort ??= new AbortController();
    if (this.#abortReason) this.#abort.abort(this.#abortReason);
    return this.#abort.signal;
  }

  /** Its share of `bodyBudget`, which is given back when the response has left. */
  get claim(): Claim {
    if (this.#claim) return this.#claim;
    this.#claim = new Claim(this.server.bodies, this.peer.address.hostname, this);
    if (this.state === "done") this.#claim.close();
    return this.#claim;
  }

  /** Whether all that was written has left, so that the writer may reuse its buffers. */
  get flushed(): boolean {
    return false;
  }

  /**
   * Sends an interim response, such as 103, ahead of the final one (RFC 9110, 15.2). The fields must
   * have been checked. It does nothing once the response has begun, for an HTTP/1.0 client, or for
   * 100 and 101, which reading the body and `upgrade` send.
   */
  interim(status: number, fields: Fields): void {
    if (this.state !== "waiting" || !(status > 101 && status < 200)) return;
    const sent: Fields = [];
    this.#interimBytes += INTERIM_COST_BYTES;
    for (let i = 0; i < fields.length; i += 2) {
      if (HOP_BY_HOP.has(fields[i]) || fields[i] === "content-length") continue;
      sent.push(fields[i], fields[i + 1]);
      this.#interimBytes += fields[i].length + fields[i + 1].length;
    }
    if (this.#interimBytes <= MAX_INTERIM_BYTES) this.sendInterim(status, sent);
  }

  /** Has the head's names written as `spell` gives them, where the protocol knows letter case. */
  spellWith(_spell: (name: string) => string): void {}

  /** Sends a whole response. */
  respond(head: OutgoingHead, content: Uint8Array): void {
    if (this.state !== "waiting") return;
    if (!this.#start(head)) return this.#finish(true);
    this.write(content);
    this.end();
  }

  /** Sends the head of a response whose content follows. */
  begin(head: OutgoingHead): void {
    if (this.state !== "waiting" || this.#start(head)) return;
    // Nothing that the handler goes on to write can be sent, so it is told to stop.
    this.#finish(true, "The response can have no content");
  }

  /** Sends content. The bytes must not change afterwards. */
  write(bytes: Uint8Array): void {
    if (this.state !== "sending" || bytes.length === 0) return;
    if (this.#length >= 0 && this.#sent + bytes.length > this.#length) {
      return this.#wrongLength(this.#sent + bytes.length);
    }
    this.#sent += bytes.length;
    this.#pacer?.spend(bytes.length);
    this.sendData(bytes);
  }

  end(trailers?: Fields): void {
    if (this.state !== "sending") return;
    if (this.#sent < this.#length) return this.#wrongLength(this.#sent);
    this.sendEnd(trailers);
    this.#finish(true);
  }

  /** Cuts the response short, or leaves the request without one. */
  abort(): void {
    if (this.state === "done") return;
    this.state = "done";
    this.sendAbort();
    this.#finish(false, "The response was cut short");
  }

  /** For the budget: cuts the response short even if it is done, to free its memory. */
  evict(error: Error): void {
    this.server.report(error, this.client);
    this.abort();
    this.dropQueued();
    this.#claim?.close();
  }

  /**
   * Leaves HTTP, and gives `consumer` the bytes that follow the request. With `fields` the upgrade is
   * accepted first: by a 101 over HTTP/1.1, where they must name it, and by a 200 over HTTP/2.
   */
  upgrade(fields: Fields | undefined, consumer: WireConsumer): Channel {
    if (this.state !== "waiting" || !this.upgradable) {
      throw new TypeError("Cannot upgrade: the request does not allow it, or has been answered");
    }
    const channel = this.sendUpgrade(fields, consumer);
    this.#status = 101;
    this.#finish(true);
    return channel;
  }

  /** Resolves when more may be written. No loop around it can starve other requests. */
  ready(): Promise<void> {
    if (!this.#pacer) (this.#pacer = new WritePacer()).spend(this.#sent);
    if (this.state === "done") return this.#pacer.readyWhenClosed();
    this.#pacer.spend(WRITE_COST_BYTES);
    return this.#pacer.ready(this.congested);
  }

  /** Has `listener` called once the server is stopping, for a response with no end of its own. */
  onShutdown(listener: () => void): void {
    if (this.#stopping) queueMicrotask(listener);
    else this.#onShutdown = listener;
  }

  /** For the protocol: the server is stopping. */
  shutDown(): void {
    if (this.#stopping) return;
    this.#stopping = true;
    this.#onShutdown?.();
  }

  /** For the protocol: writers may go on. */
  drained(): void {
    this.#pacer?.release();
    // A queued response may well be the body over again, so that counts until it has left.
    if (this.#claim && this.state === "done" && !this.congested) this.#claim.close();
  }

  /** For the protocol: the client is gone. */
  clientLeft(): void {
    if (this.state !== "done") return this.#finish(false, CLIENT_LEFT_MESSAGE);
    this.#claim?.close();
    if (this.#status !== 101) return;
    this.#abortReason = new DOMException(CLIENT_LEFT_MESSAGE, "AbortError");
    this.#abort?.abort(this.#abortReason);
  }

  /** For the protocol: why this request cannot be handled at all, if so. */
  refusal(): HttpError | undefined {
    const { expect } = this.client.headers;
    if (expect !== undefined && expect.toLowerCase() !== "100-continue") {
      return new HttpError(417, `Cannot meet the expectation ${quote(expect)}`);
    }
    return this.#tooLarge(this.body?.length ?? 0);
  }

  /** For the protocol: more of the request's body. Throws when it is too much. */
  receive(bytes: Uint8Array): void {
    const body = this.body!;
    const error = this.#tooLarge(body.received + bytes.length);
    if (error) throw error;
    this.#activeAt = this.server.clock.now;
    body.push(bytes);
  }

  /** For the protocol: checks the deadlines. Gives the error when the body has stalled. */
  checkDeadlines(): HttpError | undefined {
    const { clock, limits: { stallTimeout, handlerTimeout } } = this.server;
    if (this.body && !this.body.complete && this.awaitsBody) {
      if (!clock.passed(this.#activeAt, stallTimeout)) return;
      return new HttpError(408, `The body made no progress for stallTimeout (${stallTimeout} ms)`);
    }
    if (this.state === "waiting" && clock.passed(this.#activeAt, handlerTimeout)) {
      this.resetDeadlines();
      const cause = `The handler did not begin to answer in handlerTimeout (${handlerTimeout} ms)`;
      this.server.fail(this, new HttpError(504, cause));
    }
  }

  /** Starts the deadlines afresh. */
  resetDeadlines(): void {
    this.#activeAt = this.server.clock.now;
  }

  /** Tells the handler that failed to stop. Whoever answers in its place gets a new signal. */
  dismiss(): void {
    const abort = this.#abort;
    this.#abort = undefined;
    abort?.abort(this.#dismissReason = new DOMException("The request has failed", "AbortError"));
  }

  /** Whether `error` has been reported already, or is only the abort reason of this exchange. */
  isAlreadyHandled(error: unknown): boolean {
    return error !== undefined &&
      [this.failure, this.#abortReason, this.#dismissReason].includes(error);
  }

  #tooLarge(size: number): HttpError | undefined {
    const { maxUpload } = this.server.limits;
    if (size <= maxUpload) return;
    return new HttpError(413, `The body is larger than maxUpload (${maxUpload} bytes)`);
  }

  /** Sends the head, and tells whether content follows. */
  #start(head: OutgoingHead): boolean {
    const { status } = head;
    if (!allowsContent(status)) head.length = status === 205 ? 0 : -1;
    const last = head.length === 0 || !allowsContent(status) || this.client.method === "HEAD";
    this.state = "sending";
    this.#status = status;
    this.#length = head.length;
    this.sendHead(head, last);
    return !last;
  }

  #wrongLength(size: number): void {
    const cause = `Content-Length is ${this.#length}, but the handler wrote ${size} bytes`;
    this.server.fail(this, new Error(cause));
  }

  #finish(complete: boolean, abortCause?: string): void {
    this.state = "done";
    const { client, body, server } = this;
    server.onResponse?.({
      client,
      secure: this.peer.secure,
      status: this.#status,
      bytes: this.#sent,
      duration: performance.now() - this.#startedAt,
      complete,
    });
    const unread = body !== null && !body.complete;
    if (unread || abortCause) {
      const cause = abortCause ?? "The response ended before the request's body";
      const reason = new DOMException(cause, "AbortError");
      body?.fail(reason);
      if (abortCause) this.#abortReason = reason;
      else this.failure ??= reason;
      if (abortCause) this.#abort?.abort(reason);
    }
    if (!complete || this.#status === 101) this.#claim?.close();
    this.drained();
    this.release();
  }
}
