import { Buffer } from "node:buffer";
import { HttpError } from "../core/errors.ts";
import { fieldsToObject, removeField } from "../core/fields.ts";
import type { Reply } from "../core/reply.ts";
import { AbortController, AbortSignal } from "../runtime/globals.ts";
import { ByteCollector } from "../util/bytes.ts";
import { quote } from "../util/text.ts";

/** How an event stream behaves. */
export interface EventStreamOptions {
  /** Silence, in ms, after which a comment is sent. Default 15,000; 0 is never. */
  keepAlive?: number;
}

/** What an event may carry beside its data. */
export interface EventFields {
  /** The name that the client listens for. Default `message`. */
  event?: string;
  /** What the client sends back as `Last-Event-ID` when it reconnects. */
  id?: string | number;
  /** How long, in ms, the client waits before it reconnects. */
  retry?: number;
}

/** Writes server-sent events. Once the stream is over, writes do nothing. */
export interface EventStream {
  /** The last `id` that a reconnecting client saw. */
  readonly lastEventId: string | undefined;
  /** Aborts when the stream is over, for whatever reason. */
  readonly signal: globalThis.AbortSignal;
  /**
   * Sends text as it is, or any other value as JSON. Resolves when the client is ready for more.
   */
  send(data: unknown, fields?: EventFields): Promise<void>;
  /** Sends text that clients ignore. */
  comment(text?: string): Promise<void>;
  /** Ends the response, after all that was sent. */
  close(): void;
}

/** Well within the minute after which common proxies drop a quiet response. */
const DEFAULT_KEEP_ALIVE_MS = 15_000;

/** Sends the head of an event stream, and gives its writer. */
export function openEventStream(reply: Reply, options: EventStreamOptions = {}): EventStream {
  const { keepAlive = DEFAULT_KEEP_ALIVE_MS } = options,
    { exchange } = reply,
    { server } = exchange;
  if (typeof keepAlive !== "number" || !(keepAlive >= 0)) {
    throw new RangeError(`Cannot set keepAlive to ${quote(String(keepAlive))}: use 0 or more`);
  }
  sendHead(reply);

  const closed = new AbortController();
  // Events wait here, not in the protocol, where they could be neither counted nor dropped.
  const held = new ByteCollector();
  let released: Promise<void> | undefined;
  let wroteAt = server.clock.now;
  const heartbeat = {
    tick(): void {
      if (!server.clock.passed(wroteAt, keepAlive) || exchange.congested) return;
      write(":\n\n");
    },
  };

  function write(text: string): Promise<void> {
    if (!reply.live) return exchange.ready();
    wroteAt = server.clock.now;
    const bytes = Buffer.from(text), { maxQueued } = server.limits;
    if (held.size === 0 && !exchange.congested) return reply.write(bytes);
    if (held.size > 0 && held.size + bytes.length > maxQueued) {
      const cause = `The client is behind on its events by maxQueued (${maxQueued} bytes)`;
      server.fail(exchange, new HttpError(503, cause));
      return exchange.ready();
    }
    held.add(bytes);
    return released ??= exchange.ready().then(() => {
      released = undefined;
      return reply.write(held.take());
    });
  }

  function stop(reason: unknown): void {
    server.clock.delete(heartbeat);
    held.take();
    closed.abort(reason);
  }

  function close(): void {
    if (!reply.live) return;
    reply.end(held.take());
    // Stored as the exchange's failure, so that a handler which rethrows it is not reported.
    stop(exchange.failure ??= new DOMException("The event stream is closed", "AbortError"));
  }

  const signal = exchange.owner === reply ? exchange.signal : AbortSignal.abort();
  if (reply.live) {
    signal.addEventListener("abort", () => stop(signal.reason));
    if (keepAlive > 0) server.clock.add(heartbeat);
    exchange.onShutdown(() => {
      if (!reply.live) return;
      close();
      // The handler did not choose this end, so the socket's signal tells it to stop as well.
      exchange.owner = undefined;
      exchange.dismiss();
    });
  } else {
    stop(signal.reason);
  }

  const id = exchange.client.headers["last-event-id"];
  return {
    lastEventId: id === undefined ? undefined : Buffer.from(id, "latin1").toString(),
    signal: closed.signal,
    send: (data, fields = {}) => write(formatEvent(data, fields)),
    comment: (text = "") => write(`${lines("", String(text))}\n`),
    close,
  };
}

function sendHead(reply: Reply): void {
  if (reply.committed) throw new TypeError("Cannot start an event stream: the response has begun");
  const { fields } = reply;
  removeField(fields, "content-length");
  removeField(fields, "content-type");
  fields.push("content-type", "text/event-stream");
  // These ask proxies neither to compress nor to buffer, since both hold events back.
  const given = fieldsToObject(fields);
  if (!("cache-control" in given)) fields.push("cache-control", "no-cache, no-transform");
  if (!("x-accel-buffering" in given)) fields.push("x-accel-buffering", "no");
  reply.flushHead();
}

/** The format is that of the HTML standard, 9.2.5. */
function formatEvent(data: unknown, { event, id, retry }: EventFields): string {
  const text: string | undefined = typeof data === "string" ? data : JSON.stringify(data);
  if (text === undefined) throw new TypeError(`Cannot send ${typeof data} as an event's data`);
  if (retry !== undefined && !(Number.isSafeInteger(retry) && retry >= 0)) {
    throw new RangeError(`Cannot send the retry ${quote(String(retry))}: use whole ms, 0 or more`);
  }
  return `${line("event", event)}${line("id", id)}${line("retry", retry)}${lines("data", text)}\n`;
}

function line(name: string, value: string | number | undefined): string {
  if (value == null) return "";
  const text = String(value);
  if (/[\r\n\0]/.test(text)) {
    throw new TypeError(`Cannot send the ${name} ${quote(text)}: it holds a line break or NUL`);
  }
  return `${name}: ${text}\n`;
}

function lines(name: string, text: string): string {
  return `${name}: ${text.replace(/\r\n?|\n/g, `\n${name}: `)}\n`;
}
