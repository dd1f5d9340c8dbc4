import { Buffer } from "node:buffer";
import type { Wire, WireConsumer } from "../transport/wire.ts";
import { TURN_BYTES, WritePacer } from "../util/write-pacer.ts";
import type { WebSocketConnection } from "../websocket/connection.ts";

/** What a session runs on. */
export interface LineTransport {
  readonly open: boolean;
  /** The number of bytes that have not left yet. */
  readonly backlog: number;
  /** What the peer sends. It is read no faster than it is taken. */
  input(): AsyncIterable<Uint8Array>;
  write(text: string, endLine: boolean): void;
  /** Resolves when the peer is ready for more, or gone. No loop around it can starve others. */
  ready(): Promise<void>;
  /** Answers a telnet timing mark. */
  answerTimingMark?(): void;
  /** Closes once all is sent. */
  end(): void;
  /** Closes as soon as it can. */
  abort(): void;
}

/** What each line counts for, so that a session yields to others after 128 of them. */
const LINE_COST_BYTES = TURN_BYTES / 128;
/** IAC WONT TIMING-MARK. After Ctrl-C, telnet shows nothing until it hears an answer. */
const WONT_TIMING_MARK = "\xff\xfc\x06";

/**
 * Raw TCP or TLS. Reading is paused while input is held that the session has not asked for. Input
 * that is held when the peer stops sending is still given; at `end` or a close it is dropped.
 */
export class TcpTransport implements LineTransport, WireConsumer {
  readonly #wire: Wire;
  readonly #onClose: (cause?: "stalled") => void;
  readonly #held: Uint8Array[] = [];
  #ended = false;
  #wake: (() => void) | undefined;
  readonly #pacer = new WritePacer();

  constructor(wire: Wire, onClose: (cause?: "stalled") => void) {
    this.#wire = wire;
    this.#onClose = onClose;
    wire.consumer = this;
  }

  get open(): boolean {
    return this.#wire.open;
  }

  get backlog(): number {
    return this.#wire.backlog;
  }

  async *input(): AsyncGenerator<Uint8Array, void> {
    while (this.#held.length > 0 || !this.#ended) {
      const bytes = this.#held.shift();
      if (this.#held.length === 0) this.#wire.setPaused(false);
      if (bytes) yield bytes;
      else await new Promise<void>((resolve) => this.#wake = resolve);
    }
  }

  write(text: string, endLine: boolean): void {
    // A short string costs far less to queue than a buffer. UTF-8 has no byte that reads as IAC.
    this.#wire.write(Buffer.from(endLine ? `${text}\r\n` : text).toString("latin1"));
  }

  ready(): Promise<void> {
    this.#pacer.spend(LINE_COST_BYTES);
    return this.#pacer.ready(this.open && this.#wire.congested);
  }

  answerTimingMark(): void {
    this.#wire.write(WONT_TIMING_MARK);
  }

  end(): void {
    this.#wire.end();
    this.#release();
  }

  abort(): void {
    this.#wire.destroy();
  }

  onData(bytes: Uint8Array): void {
    this.#held.push(bytes);
    if (!this.#wake) this.#wire.setPaused(true);
    this.#wakeReader();
  }

  onEnd(): void {
    this.#ended = true;
    this.#wakeReader();
  }

  onDrain(): void {
    this.#pacer.release();
  }

  onClose(cause?: "stalled"): void {
    this.#release();
    this.#onClose(cause);
  }

  /** Deadlines and stopping are the same on every transport, so `SessionRunner` sees to them. */
  onTick(): void {}
  onShutdown(): void {}

  #wakeReader(): void {
    this.#wake?.();
    this.#wake = undefined;
  }

  #release(): void {
    this.#held.length = 0;
    this.onEnd();
    this.onDrain();
  }
}

const LINE_END = Buffer.from("\n");

/** A WebSocket: the end of a message ends a line, and each line is sent as a message. */
export function webSocketTransport(ws: WebSocketConnection): LineTransport {
  const pacer = new WritePacer();
  let sent = Promise.resolve();
  return {
    get open(): boolean {
      return ws.open;
    },
    get backlog(): number {
      return ws.bufferedAmount;
    },
    async *input(): AsyncGenerator<Uint8Array, void> {
      for await (const message of ws) {
        const bytes = typeof message === "string" ? Buffer.from(message) : message;
        yield bytes;
        if (bytes.at(-1) !== LINE_END[0]) yield LINE_END;
      }
    },
    write: (text) => void (sent = ws.send(text)),
    ready(): Promise<void> {
      pacer.spend(LINE_COST_BYTES);
      // The WebSocket does the waiting for a drain, in the promise of its last send.
      return pacer.turnIsOver ? pacer.ready(false).then(() => sent) : sent;
    },
    end: () => void ws.end(),
    abort: () => void ws.end(),
  };
}
