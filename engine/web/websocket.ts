import { AsyncLocalStorage } from "node:async_hooks";
import { Buffer } from "node:buffer";
import type { Content } from "../core/reply.ts";
import { Blob } from "../runtime/globals.ts";
import { MAX_DELAY_MS } from "../util/time.ts";
import { CloseCode, isValidCloseCode } from "../websocket/codec/protocol.ts";
import type { WebSocketConnection } from "../websocket/connection.ts";

const CONNECTING = 0, OPEN = 1, CLOSING = 2, CLOSED = 3;
const MAX_REASON_BYTES = 123;

type Listener = ((event: Event) => unknown) | null;

/** Opens a socket over its connection, or fails it when there is none. */
export let attachConnection: (
  socket: StandardWebSocket,
  connection: WebSocketConnection | null,
) => void;

/**
 * The standard `WebSocket` interface, over one of the engine's connections.
 *
 * It is CONNECTING until `attachConnection`, then OPEN, CLOSING and CLOSED, and never goes back. A
 * `close` before that is kept until there is a connection. Sends keep their order behind a `Blob`.
 */
export class StandardWebSocket extends EventTarget {
  onopen: Listener = null;
  onmessage: Listener = null;
  onerror: Listener = null;
  onclose: Listener = null;
  binaryType: BinaryType = "arraybuffer";
  readonly url: string;
  readonly protocol: string;
  readonly extensions = "";
  readonly #idleTimeout: number;
  /** Listeners run in the handler's async context, so that their errors are attributed to it. */
  readonly #inHandlerContext = AsyncLocalStorage.snapshot();
  #state = CONNECTING;
  #connection: WebSocketConnection | undefined;
  #earlyClose: [code?: number, reason?: string] = [];
  /** What waits behind a `Blob` that is being read, and the size of it all. */
  #queue: Promise<void> | undefined;
  #queued = 0;

  static {
    attachConnection = (socket, connection) =>
      connection ? socket.#open(connection) : socket.#fail();
  }

  /** `idleTimeout` is in seconds; with 0 only the server's heartbeat watches the peer. */
  constructor(url: string, protocol: string, idleTimeout: number) {
    super();
    // This gives `instanceof` and the constants. `extends` would run a constructor that connects.
    Object.setPrototypeOf(StandardWebSocket.prototype, WebSocket.prototype);
    this.url = url.replace(/^http/, "ws");
    this.protocol = protocol;
    this.#idleTimeout = idleTimeout;
    for (const type of ["open", "message", "error", "close"] as const) {
      this.addEventListener(type, (event) => this[`on${type}`]?.(event));
    }
  }

  get readyState(): number {
    return this.#state === OPEN && !this.#connection!.open ? CLOSING : this.#state;
  }

  get bufferedAmount(): number {
    return (this.#connection?.bufferedAmount ?? 0) + this.#queued;
  }

  send(data: Content | Blob): void {
    if (this.#state === CONNECTING) {
      throw new DOMException("Cannot send before the open event", "InvalidStateError");
    }
    if (this.#state !== OPEN) return;
    const connection = this.#connection!;
    if (!this.#queue && !(data instanceof Blob)) return void connection.send(data);
    const binary = data instanceof Blob || data instanceof ArrayBuffer || ArrayBuffer.isView(data);
    const kept = binary ? new Blob([data as BlobPart]) : String(data);
    const size = typeof kept === "string" ? Buffer.byteLength(kept) : kept.size;
    this.#queued += size;
    this.#enqueue(async () => {
      connection.send(typeof kept === "string" ? kept : await kept.bytes());
      this.#queued -= size;
    });
  }

  close(code?: number, reason = ""): void {
    if (code !== undefined && !isValidCloseCode(code)) {
      throw new DOMException(`Cannot close with the code ${code}`, "InvalidAccessError");
    }
    if (Buffer.byteLength(reason) > MAX_REASON_BYTES) {
      throw new DOMException(`The reason is over ${MAX_REASON_BYTES} bytes long`, "SyntaxError");
    }
    if (this.#state >= CLOSING) return;
    this.#state = CLOSING;
    const connection = this.#connection;
    if (!connection) this.#earlyClose = [code, reason];
    else if (this.#queue) this.#enqueue(() => connection.close(code, reason));
    else connection.close(code, reason);
  }

  #enqueue(step: () => Promise<void>): void {
    const queue = this.#queue = Promise.resolve(this.#queue).then(step)
      .catch(() => this.#connection!.close(CloseCode.internalError))
      .then(() => void (this.#queue === queue && (this.#queue = undefined)));
  }

  #open(connection: WebSocketConnection): void {
    this.#connection = connection;
    connection.on("message", (message) => {
      if (this.#state !== OPEN) return;
      this.#emit(new MessageEvent("message", { data: this.#asData(message) }));
    }).on("error", (error) => {
      this.#emit(new ErrorEvent("error", { error, message: error.message }));
    }).on("close", ({ code, reason, clean }) => {
      this.#state = CLOSED;
      this.#emit(new CloseEvent("close", { code, reason, wasClean: clean }));
    });
    if (this.#state === CLOSING) return void connection.close(...this.#earlyClose);
    if (this.#idleTimeout > 0) watchIdle(connection, this.#idleTimeout * 1000);
    this.#state = OPEN;
    this.#emit(new Event("open"));
  }

  #fail(): void {
    this.#state = CLOSED;
    this.#emit(new ErrorEvent("error", { message: "The request was not upgraded" }));
    this.#emit(new CloseEvent("close", { code: CloseCode.abnormal }));
  }

  #asData(message: string | Uint8Array): string | ArrayBuffer | Blob {
    if (typeof message === "string") return message;
    const { buffer } = new Uint8Array(message);
    return this.binaryType === "blob" ? new Blob([buffer]) : buffer;
  }

  #emit(event: Event): void {
    this.#inHandlerContext(() => this.dispatchEvent(event));
  }
}

/** Pings a peer that has been silent for half the time or more, and gives it the other half. */
function watchIdle(connection: WebSocketConnection, timeout: number): void {
  const half = Math.min(timeout / 2, MAX_DELAY_MS);
  let silent = 0;
  const timer = setInterval(() => {
    if (++silent === 2) connection.ping();
    if (silent < 3) return;
    connection.close(CloseCode.goingAway, "No answer to a ping");
    connection.end();
  }, half);
  connection.on("frame", () => silent = 0).on("close", () => clearInterval(timer));
}
