import { fieldName, type Fields, fieldText, getField, HOP_BY_HOP } from "../../core/fields.ts";
import { isBodiless } from "../../http1/codec/response.ts";
import type { ClientSession, ClientStreamConsumer } from "../../http2/codec/client-session.ts";
import { ErrorCode, errorName, malformed } from "../../http2/codec/errors.ts";
import type { Http2Response } from "../../http2/codec/response.ts";
import type { Stream } from "../../http2/codec/stream.ts";
import { isCongested } from "../../http2/pacing.ts";
import { WRITE_COST_BYTES, WritePacer } from "../../util/write-pacer.ts";
import type { Caller, ConnectionOwner } from "./connection.ts";
import {
  type BodySource,
  isStreamed,
  type UpstreamRequest,
  type UpstreamResponse,
} from "./message.ts";
import { callerLeft, type Origin, UpstreamFault } from "./origin.ts";
import { responseBody } from "./response-body.ts";

type Owner = Pick<ConnectionOwner<never>, "origin" | "role">;

/**
 * One request and its response on an HTTP/2 stream. It awaits the response's head, then reads its
 * body; the upload runs beside both, and may outlast a successful response. The first failure goes
 * to whoever waits for the head or the body, and a response that is complete stays readable.
 */
export class Http2ClientExchange implements ClientStreamConsumer {
  readonly #session: ClientSession;
  readonly #owner: Owner;
  readonly #request: UpstreamRequest;
  readonly #caller: Caller;
  readonly #head = Promise.withResolvers<UpstreamResponse>();
  #stream!: Stream;
  #response: UpstreamResponse | undefined;
  readonly #pacer = new WritePacer();

  constructor(session: ClientSession, owner: Owner, request: UpstreamRequest, caller: Caller) {
    this.#session = session;
    this.#owner = owner;
    this.#request = request;
    this.#caller = caller;
  }

  get response(): Promise<UpstreamResponse> {
    return this.#head.promise;
  }

  get awaitsResponse(): boolean {
    return this.#response === undefined;
  }

  /** Opens the stream. Throws, before anything is sent, for a field that cannot be sent. */
  start(): void {
    const { body } = this.#request, session = this.#session, caller = this.#caller;
    if (!caller.live) throw callerLeft();
    const fields = requestFields(this.#owner.origin, this.#request);
    const stream = this.#stream = session.request(this, fields, !body);
    caller.setCancel?.(() => this.#cancel(callerLeft()));
    if (isStreamed(body)) {
      caller.onStep?.("send");
      this.#upload(body).catch((error) => this.#cancel(error));
      return;
    }
    if (body) session.sender.data(stream, body);
    session.sender.end(stream);
    caller.onStep?.("receive");
  }

  fail(error: Error): void {
    this.#head.reject(error);
    this.#response?.body.fail(error);
  }

  onResponse({ status, fields, headers, length }: Http2Response): void {
    if (isBodiless(this.#request.method, status)) length = 0;
    this.#response = {
      head: { status, message: "", isHttp10: false, fields, headers, length, keepAlive: true },
      body: responseBody(this.#owner.role, length, () => this.#replenishWindow()),
      handTo(): never {
        throw new TypeError("Cannot switch protocols on an HTTP/2 stream");
      },
      close: () => this.#stream.remoteEnded || this.#cancel(callerLeft()),
    };
    this.#head.resolve(this.#response);
  }

  onData(bytes: Uint8Array): void {
    const body = this.#response?.body;
    if (!body) throw malformed("DATA comes before the response's head");
    if (body.length >= 0 && body.received + bytes.length > body.length) {
      throw malformed("The body is longer than its Content-Length");
    }
    if (bytes.length > 0) body.push(bytes);
    this.#replenishWindow();
  }

  onEnd(trailers?: Fields): void {
    const { head, body } = this.#response!;
    if (body.received < body.length) throw malformed("The body is shorter than its Content-Length");
    body.end(trailers);
    // A server that has refused or redirected the request has no use for the rest of its body.
    if (head.status >= 300 && this.#stream.local !== "ended") this.#cancel(callerLeft());
  }

  onSent(): void {
    if (!isCongested(this.#stream)) this.#pacer.release();
  }

  onClose(finished: boolean): void {
    const { body } = this.#request, code = this.#stream.peerResetCode;
    this.#pacer.release();
    if (isStreamed(body)) body.cancel?.();
    if (finished || code === undefined) return;
    const stage = code === ErrorCode.REFUSED_STREAM
      ? "refused"
      : code === ErrorCode.HTTP_1_1_REQUIRED
      ? "needs HTTP/1.1"
      : "sent";
    const what = `reset the stream with ${errorName(code)}`;
    this.fail(new UpstreamFault(this.#owner.origin, this.#response ? "sent" : stage, what));
  }

  async #upload(body: BodySource): Promise<void> {
    const stream = this.#stream, { sender } = this.#session;
    for (;;) {
      const bytes = await body.read();
      if (stream.local !== "open") return;
      if (!bytes) break;
      sender.data(stream, bytes);
      this.#pacer.spend(bytes.length + WRITE_COST_BYTES);
      await this.#pacer.ready(isCongested(stream));
    }
    sender.end(stream);
    this.#caller.onStep?.("receive");
  }

  #replenishWindow(): void {
    if (this.#response!.body.hasRoom) this.#session.replenishWindow(this.#stream);
  }

  #cancel(error: Error): void {
    const { id } = this.#stream;
    this.fail(error);
    if (this.#session.streams.has(id)) this.#session.reset(id, ErrorCode.CANCEL);
  }
}

/** RFC 9113, 8.3.1. */
function requestFields(
  { secure }: Origin,
  { method, target, fields, body }: UpstreamRequest,
): Fields {
  const block = [":method", method, ":scheme", secure ? "https" : "http"];
  block.push(":authority", getField(fields, "host")!, ":path", target);
  for (let i = 0; i < fields.length; i += 2) {
    const name = fieldName(fields[i]);
    if (name !== "host" && !HOP_BY_HOP.has(name)) block.push(name, fields[i + 1]);
  }
  for (let i = 0; i < block.length; i += 2) fieldText(block[i], block[i + 1]);
  if (body && body.length >= 0) block.push("content-length", String(body.length));
  return block;
}
