import { Buffer, isUtf8 } from "node:buffer";
import type { BodyBudget } from "../core/body-budget.ts";
import type { Limits } from "../core/limits.ts";
import type { Channel, WireConsumer } from "../transport/wire.ts";
import { FrameDecoder } from "./codec/decoder.ts";
import { type Compression, Inflater } from "./codec/deflate.ts";
import {
  CLOSE,
  CloseCode,
  closePayload,
  type Frame,
  notUtf8,
  parseClose,
  PING,
  PONG,
  ProtocolError,
  type Role,
  TEXT,
} from "./codec/protocol.ts";
import { FrameWriter } from "./frame-writer.ts";
import { MessageRoom } from "./message-room.ts";

/** How a WebSocket ended. */
export interface WebSocketClose {
  /** The peer's code, or else the one sent to it; 1005 for none, 1006 for a lost connection. */
  code: number;
  /** The text that came with the code. */
  reason: string;
  /** Whether the peer sent a close frame. */
  clean: boolean;
}

/** Whoever hears what an endpoint receives. None of these may throw. */
export interface EndpointConsumer {
  /** While this holds, nothing is read. The consumer calls `advance` when it may have passed. */
  readonly full: boolean;
  /** Whether messages have come that the consumer has yet to deal with. */
  readonly behind: boolean;
  onFrame(frame: Frame): void;
  onError(error: ProtocolError): void;
  /** Called once, and last. */
  onClose(close: WebSocketClose): void;
}

interface EndpointOptions {
  role: Role;
  compression: Compression | undefined;
  limits: Pick<Limits, "maxMessage" | "maxFragments" | "maxQueued" | "heartbeat" | "stallTimeout">;
  /** For a server: what unfinished messages count against, and whose they are. */
  account?: { budget: BodyBudget; address: string };
  /** Finishes the handshake, and gives the channel that will feed `consumer`. */
  connect(consumer: WireConsumer): Channel;
}

/** The time that a peer has to answer our close frame. */
const CLOSE_TIMEOUT_MS = 5000;
/** The time that the consumer has to answer what came before the peer's close frame or fault. */
const CATCH_UP_TIMEOUT_MS = 500;
/** Marks our own pings, whose answers are of no interest to the consumer. */
const HEARTBEAT_PAYLOAD = Buffer.from("heartbeat\0");

/**
 * Runs the WebSocket protocol on a channel, in either role: pings, closing and deadlines.
 *
 * - Open: frames pass both ways. Reading waits while the consumer is full or a message is inflating.
 * - Draining (`#pendingEnd`): the peer has closed, ended or broken a rule. Nothing more is read,
 *   and the consumer gets a moment to answer the messages that came before.
 * - Closing (`#sentClose`): our close frame is sent. Only the peer's close frame is still of
 *   interest.
 * - Closed: the channel is ended, and the consumer has heard `onClose`.
 *
 * At most one close frame is sent, and nothing after it. Draining and closing both have a deadline.
 */
export class WebSocketEndpoint implements WireConsumer {
  readonly writer: FrameWriter;
  readonly #consumer: EndpointConsumer;
  readonly #channel: Channel;
  readonly #limits: EndpointOptions["limits"];
  readonly #inflater: Inflater | undefined;
  readonly #room: MessageRoom | undefined;
  /** Dropped, with all that it holds, once nothing more will be read. */
  #decoder: FrameDecoder | undefined;
  #closed = false;
  #sentClose: WebSocketClose | undefined;
  /** What ends the WebSocket, once the consumer has caught up. */
  #pendingEnd: (() => void) | undefined;
  #advancing = false;
  #inflating = false;
  #peerEnded = false;
  #pinged = false;
  /** When the wait began: for any byte while open, and after that for the end. */
  #waitingSince: number;

  constructor(consumer: EndpointConsumer, options: EndpointOptions) {
    const { role, compression, limits, account, connect } = options;
    const { maxMessage, maxFragments } = limits;
    this.#consumer = consumer;
    this.#limits = limits;
    this.#decoder = new FrameDecoder({
      role,
      compression: !!compression,
      maxMessage,
      maxFragments,
    });
    this.#inflater = compression &&
      new Inflater(compression[role === "server" ? "client" : "server"], maxMessage);
    this.#room = account && new MessageRoom(account.budget, account.address, {
      resume: () => this.advance(),
      fail: (cause) => this.#closed || this.#fail(new ProtocolError(CloseCode.tryLater, cause)),
    });
    this.#channel = connect(this);
    this.#waitingSince = this.#channel.clock.now;
    this.writer = new FrameWriter(this.#channel, role, compression?.[role].windowBits);
  }

  /** Whether frames can be sent. */
  get open(): boolean {
    return !this.#closed && !this.#sentClose;
  }

  /** Sends a frame if the WebSocket is open, and resolves when more may be sent. */
  send(opcode: number, payload: string | Uint8Array): Promise<void> {
    const { maxQueued } = this.#limits;
    if (this.open && this.writer.backlog > maxQueued) {
      const cause = `The peer has left more than maxQueued (${maxQueued} bytes) unread`;
      this.#fail(new ProtocolError(CloseCode.tryLater, cause));
    }
    if (this.open) this.writer.send(opcode, payload);
    return this.writer.ready();
  }

  /** Sends a close frame, and waits for the peer's. */
  close(code: number, reason = ""): void {
    if (!this.open) return;
    this.#sendClose(code, reason);
    this.#waitingSince = this.#channel.clock.now;
    this.advance();
  }

  /** Sends a close frame if none has left, and does not wait for the peer's. */
  end(code: number): void {
    if (this.open) this.#sendClose(code);
    if (this.#sentClose) this.#finish(this.#sentClose);
  }

  /** Reads as far as the consumer lets it. */
  advance(): void {
    if (this.#advancing || this.#closed) return;
    this.#advancing = true;
    try {
      while (this.#decoder && !this.#blocked && this.#step(this.#decoder));
    } catch (error) {
      this.#rejectInput(error);
    }
    this.#advancing = false;
    if (this.#pendingEnd && !(this.open && this.#consumer.behind)) this.#pendingEnd();
    if (!this.#closed) this.#channel.setPaused(this.#blocked);
  }

  onData(bytes: Uint8Array): void {
    if (!this.#decoder) return;
    this.#noteActivity();
    this.#decoder.feed(bytes);
    this.advance();
  }

  onEnd(): void {
    this.#peerEnded = true;
    this.advance();
  }

  onDrain(): void {
    this.writer.drained();
  }

  onClose(cause?: "stalled"): void {
    if (cause) {
      const { stallTimeout } = this.#limits;
      this.#drop(`The peer read nothing for stallTimeout (${stallTimeout} ms)`);
    }
    this.#pendingEnd?.();
    this.#finishUnclean();
  }

  onTick(): void {
    if (this.#closed) return;
    const { clock } = this.#channel, { heartbeat } = this.#limits;
    this.writer.flush();
    if (this.#pendingEnd) {
      return void (clock.passed(this.#waitingSince, CATCH_UP_TIMEOUT_MS) && this.#pendingEnd());
    }
    // A peer cannot answer what has not reached it; if it reads nothing, the channel stalls.
    if (this.writer.backlog > 0) this.#waitingSince = clock.now;
    if (this.#sentClose) {
      if (clock.passed(this.#waitingSince, CLOSE_TIMEOUT_MS)) this.#finish(this.#sentClose);
    } else if (heartbeat > 0 && clock.passed(this.#waitingSince, heartbeat)) {
      // While we do not read, no answer can be heard. The pings still find a broken connection.
      if (this.#pinged && (!this.#blocked || this.#peerEnded)) {
        return this.#drop(`The peer did not answer a ping within heartbeat (${heartbeat} ms)`);
      }
      this.writer.send(PING, HEARTBEAT_PAYLOAD);
      this.#pinged = true;
      this.#waitingSince = clock.now;
    }
  }

  onShutdown(): void {
    this.end(CloseCode.goingAway);
  }

  get #blocked(): boolean {
    return this.#inflating || this.open && this.#consumer.full || this.#room?.waiting === true;
  }

  #noteActivity(): void {
    if (this.#sentClose) return;
    this.#waitingSince = this.#channel.clock.now;
    this.#pinged = false;
  }

  #step(decoder: FrameDecoder): boolean {
    const frame = decoder.next();
    this.#room?.hold(decoder.held, this.#limits.maxMessage);
    if (!frame) {
      if (this.#peerEnded) this.#endAfterCatchUp(() => this.#finishUnclean());
      return false;
    }
    this.#noteActivity();
    if (frame.opcode === CLOSE) this.#receiveClose(frame);
    else if (this.open) this.#receive(frame);
    return true;
  }

  #receive(frame: Frame): void {
    const { opcode, payload, compressed } = frame;
    if (opcode === PING) this.writer.answerPing(payload);
    if (opcode === PONG && HEARTBEAT_PAYLOAD.equals(payload)) return;
    if (!compressed) return this.#consumer.onFrame(frame);
    const message = this.#inflater!.inflate(payload);
    if (message instanceof Uint8Array) return this.#receiveInflated(opcode, message);
    this.#inflating = true;
    message.then((message) => this.#receiveInflated(opcode, message))
      .catch((error) => this.#rejectInput(error)).then(() => {
        this.#inflating = false;
        this.advance();
      });
  }

  #receiveInflated(opcode: number, payload: Uint8Array): void {
    if (opcode === TEXT && !isUtf8(payload)) throw notUtf8();
    if (this.open) this.#consumer.onFrame({ opcode, payload, compressed: false });
  }

  #receiveClose(frame: Frame): void {
    const { code, reason } = parseClose(frame.payload);
    this.#endAfterCatchUp(() => {
      if (this.open) this.#sendClose(code, reason);
      this.#finish({ code, reason, clean: true }, frame);
    });
  }

  #rejectInput(error: unknown): void {
    const fault = error instanceof ProtocolError
      ? error
      : new ProtocolError(CloseCode.internalError, `A frame could not be read: ${error}`);
    this.#endAfterCatchUp(() => this.#fail(fault));
  }

  #endAfterCatchUp(end: () => void): void {
    if (this.#closed) return;
    this.#decoder = undefined;
    this.#pendingEnd = end;
    this.#waitingSince = this.#channel.clock.now;
  }

  #sendClose(code: number, reason = ""): void {
    this.writer.send(CLOSE, closePayload(code, reason));
    this.writer.stop();
    this.#sentClose = { code, reason, clean: false };
  }

  /** Fails the connection (RFC 6455, 7.1.7). */
  #fail(error: ProtocolError): void {
    this.#consumer.onError(error);
    this.end(error.code);
  }

  #drop(cause: string): void {
    if (this.#closed) return;
    this.#consumer.onError(new ProtocolError(CloseCode.abnormal, cause));
    this.#finishUnclean();
    this.#channel.destroy();
  }

  #finishUnclean(): void {
    this.#finish(this.#sentClose ?? { code: CloseCode.abnormal, reason: "", clean: false });
  }

  #finish(close: WebSocketClose, last?: Frame): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#decoder = this.#pendingEnd = undefined;
    this.#room?.hold(0, 0);
    this.writer.stop();
    this.writer.end();
    if (last) this.#consumer.onFrame(last);
    this.#consumer.onClose(close);
  }
}
