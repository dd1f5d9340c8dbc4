import { responseStalled } from "../core/deadlines.ts";
import type { Exchange } from "../core/exchange.ts";
import { type Content, type Reply, toBytes } from "../core/reply.ts";
import { ReadableStream } from "../runtime/globals.ts";
import type { Channel, WireConsumer } from "../transport/wire.ts";
import { ByteCollector } from "../util/bytes.ts";
import { WRITE_COST_BYTES, WritePacer } from "../util/write-pacer.ts";

/** A connection that has left HTTP. */
export interface Duplex {
  /** All that the client sends after its request. It ends when the client stops sending. */
  readonly readable: globalThis.ReadableStream<Uint8Array<ArrayBuffer>>;
  /** Bytes, or text as UTF-8. Closing it ends the connection in order; aborting it drops it. */
  readonly writable: WritableStream<Content>;
}

/** Unread bytes from which the client has to wait. */
const READ_AHEAD_BYTES = 64 * 1024;

/** Takes the connection out of HTTP, with nothing sent. */
export function handOver(reply: Reply): Duplex {
  const { exchange } = reply, { httpVersion } = exchange.client;
  const refusal = (cause: string) => new TypeError(`Cannot hand over the connection: ${cause}`);
  if (!httpVersion.startsWith("HTTP/1.")) throw refusal(`${httpVersion} shares it among requests`);
  if (!reply.committed) exchange.signal.throwIfAborted();
  if (!reply.unanswered) throw refusal("the request has been answered");
  if (!exchange.upgradable) throw refusal("the request's body has not been read");
  const handover = new Handover(exchange);
  reply.commit();
  reply.onFailure = () => handover.onShutdown();
  return { readable: handover.readable, writable: handover.writable };
}

/**
 * A connection as a pair of web streams. Its input is open, then ended by the client or cancelled
 * by the reader; its output closes separately. Once the connection is lost, writes fail.
 */
class Handover implements Duplex, WireConsumer {
  readonly readable: Duplex["readable"];
  readonly writable: Duplex["writable"];
  readonly #exchange: Exchange;
  readonly #channel: Channel;
  readonly #unread = new ByteCollector();
  #input: "open" | "ended" | "cancelled" = "open";
  #arrival: PromiseWithResolvers<void> | undefined;
  readonly #pacer = new WritePacer();

  constructor(exchange: Exchange) {
    this.#exchange = exchange;
    this.#channel = exchange.upgrade(undefined, this);
    this.readable = new ReadableStream({
      pull: (controller) => this.#pull(controller),
      cancel: () => {
        this.#input = "cancelled";
        this.#take();
        this.#arrival?.resolve();
      },
    }, { highWaterMark: 0 });
    this.writable = new WritableStream({
      start: (controller) => {
        // Unlike `abort`, this signal does not wait for a write that is stuck.
        controller.signal.addEventListener("abort", () => this.#channel.destroy());
        const { signal } = exchange;
        signal.addEventListener("abort", () => controller.error(signal.reason));
      },
      write: (content) => this.#write(content),
      close: () => this.#channel.endWriting!(),
    });
  }

  onData(bytes: Uint8Array): void {
    if (this.#input === "cancelled") return;
    this.#unread.add(bytes);
    this.#channel.setPaused(this.#unread.size >= READ_AHEAD_BYTES);
    this.#arrival?.resolve();
  }

  onEnd(): void {
    if (this.#input === "open") this.#input = "ended";
    this.#arrival?.resolve();
  }

  onDrain(): void {
    this.#pacer.release();
  }

  onClose(cause?: "stalled"): void {
    const { server, client } = this.#exchange;
    if (cause) server.report(responseStalled(server.limits), client);
    this.#arrival?.resolve();
    this.#pacer.release();
  }

  onTick(): void {}

  onShutdown(): void {
    this.#channel.end();
  }

  async #pull(controller: ReadableStreamDefaultController<Uint8Array<ArrayBuffer>>): Promise<void> {
    while (this.#unread.size === 0 && this.#input === "open") {
      this.#exchange.signal.throwIfAborted();
      await (this.#arrival = Promise.withResolvers()).promise;
    }
    // A copy, since the transport's buffer may hold bytes of other connections around these.
    if (this.#unread.size > 0) controller.enqueue(new Uint8Array(this.#take()));
    else if (this.#input === "ended") controller.close();
  }

  #take(): Uint8Array {
    const bytes = this.#unread.take();
    this.#channel.setPaused(false);
    return bytes;
  }

  async #write(content: Content): Promise<void> {
    const channel = this.#channel, bytes = toBytes(content);
    channel.write(typeof content === "string" ? bytes : new Uint8Array(bytes));
    const pacer = this.#pacer;
    pacer.spend(bytes.length + WRITE_COST_BYTES);
    while (pacer.turnIsOver || this.#mustWait) await pacer.ready(this.#mustWait);
    this.#exchange.signal.throwIfAborted();
  }

  /** On a connection that is ending, a write waits for that end and then fails. */
  get #mustWait(): boolean {
    return !this.#exchange.signal.aborted && (!this.#channel.open || this.#channel.congested);
  }
}
