import { Buffer, isUtf8 } from "node:buffer";
import type { Limits } from "../core/limits.ts";
import type { Channel, WireUser } from "../transport/wire.ts";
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
import { Output } from "./output.ts";

/** How a WebSocket ended. */
export interface WebSocketClose {
  /** The peer's code, or else the one sent to it; 1005 for none, 1006 for a lost connection. */
  code: number;
  /** The text that came with the code. */
  reason: string;
  /** Whether the peer sent a close frame. */
  clean: boolean;
}

/** Whoever hears what a link receives. None of these may throw. */
export interface LinkUser {
  /** While this holds, nothing is read. The user calls `advance` when it may have passed. */
  readonly full: boolean;
  /** Whether messages have come that the user has yet to deal with. */
  readonly behind: boolean;
  onFrame(frame: Frame): void;
  onError(error: ProtocolError): void;
  /** Called once, and last. */
  onClose(close: WebSocketClose): void;
}

interface LinkOptions {
  role: Role;
  compression: Compression | undefined;
  limits: Pick<Limits, "maxMessage" | "maxFragments" | "maxQueued" | "heartbeat" | "stallTimeout">;
  /** Finishes the handshake, and gives the channel that will feed `user`. */
  connect(user: WireUser): Channel;
}

/** The time that a peer has to answer our close frame. */
const CLOSE_TIMEOUT = 5000;
/** The time that the user has to answer what came before the peer's close frame or fault. */
const GRACE = 500;
/** Marks our own pings, whose answers are of no interest to the user. */
const HEARTBEAT = Buffer.from("heartbeat\0");

/** Runs the WebSocket protocol on a channel, in either role: pings, closing and deadlines. */
export class Link implements WireUser {
  readonly output: Output;
  readonly #user: LinkUser;
  readonly #channel: Channel;
  readonly #limits: LinkOptions["limits"];
  readonly #inflater: Inflater | undefined;
  /** Dropped, with all that it holds, once nothing more will be read. */
  #decoder: FrameDecoder | undefined;
  #closed = false;
  #sentClose: WebSocketClose | undefined;
  /** What ends the link, once the user has caught up. */
  #ending: (() => void) | undefined;
  #advancing = false;
  #inflating = false;
  #peerEnded = false;
  #pinged = false;
  /** When the wait began: for any byte while open, and after that for the end. */
  #since: number;

  constructor(user: LinkUser, { role, compression, limits, connect }: LinkOptions) {
    const { maxMessage, maxFragments } = limits;
    this.#user = user;
    this.#limits = limits;
    this.#decoder = new FrameDecoder({
      role,
      compression: !!compression,
      maxMessage,
      maxFragments,
    });
    this.#inflater = compression &&
      new Inflater(compression[role === "server" ? "client" : "server"], maxMessage);
    this.#channel = connect(this);
    this.#since = this.#channel.clock.now;
    this.output = new Output(this.#channel, role, compression?.[role].windowBits);
  }

  /** Whether frames can be sent. */
  get open(): boolean {
    return !this.#closed && !this.#sentClose;
  }

  /** Sends a frame if the link is open, and resolves when more may be sent. */
  send(opcode: number, payload: string | Uint8Array): Promise<void> {
    const { maxQueued } = this.#limits;
    if (this.open && this.output.backlog > maxQueued) {
      const cause = `The peer has left more than maxQueued (${maxQueued} bytes) unread`;
      this.#fail(new ProtocolError(CloseCode.tryLater, cause));
    }
    if (this.open) this.output.send(opcode, payload);
    return this.output.ready();
  }

  /** Sends a close frame, and waits for the peer's. */
  close(code: number, reason = ""): void {
    if (!this.open) return;
    this.#sendClose(code, reason);
    this.#since = this.#channel.clock.now;
    this.advance();
  }

  /** Sends a close frame if none has left, and does not wait for the peer's. */
  end(code: number): void {
    if (this.open) this.#sendClose(code);
    if (this.#sentClose) this.#finish(this.#sentClose);
  }

  /** Reads as far as the user lets it. */
  advance(): void {
    if (this.#advancing || this.#closed) return;
    this.#advancing = true;
    try {
      while (this.#decoder && !this.#blocked && this.#step(this.#decoder));
    } catch (error) {
      this.#refuse(error);
    }
    this.#advancing = false;
    if (this.#ending && !(this.open && this.#user.behind)) this.#ending();
    if (!this.#closed) this.#channel.setPaused(this.#blocked);
  }

  onData(bytes: Uint8Array): void {
    if (!this.#decoder) return;
    this.#heard();
    this.#decoder.feed(bytes);
    this.advance();
  }

  onEnd(): void {
    this.#peerEnded = true;
    this.advance();
  }

  onDrain(): void {
    this.output.drained();
  }

  onClose(cause?: "stalled"): void {
    if (cause) {
      const { stallTimeout } = this.#limits;
      this.#drop(`The peer read nothing for stallTimeout (${stallTimeout} ms)`);
    }
    this.#ending?.();
    this.#lose();
  }

  onTick(): void {
    if (this.#closed) return;
    const { clock } = this.#channel, { heartbeat } = this.#limits;
    this.output.flush();
    if (this.#ending) return void (clock.passed(this.#since, GRACE) && this.#ending());
    // A peer cannot answer what has not reached it; if it reads nothing, the channel stalls.
    if (this.output.backlog > 0) this.#since = clock.now;
    if (this.#sentClose) {
      if (clock.passed(this.#since, CLOSE_TIMEOUT)) this.#finish(this.#sentClose);
    } else if (heartbeat > 0 && clock.passed(this.#since, heartbeat)) {
      // While we do not read, no answer can be heard. The pings still find a broken connection.
      if (this.#pinged && (!this.#blocked || this.#peerEnded)) {
        return this.#drop(`The peer did not answer a ping within heartbeat (${heartbeat} ms)`);
      }
      this.output.send(PING, HEARTBEAT);
      this.#pinged = true;
      this.#since = clock.now;
    }
  }

  onShutdown(): void {
    this.end(CloseCode.goingAway);
  }

  get #blocked(): boolean {
    return this.#inflating || this.open && this.#user.full;
  }

  #heard(): void {
    if (this.#sentClose) return;
    this.#since = this.#channel.clock.now;
    this.#pinged = false;
  }

  #step(decoder: FrameDecoder): boolean {
    const frame = decoder.next();
    if (!frame) {
      if (this.#peerEnded) this.#endWith(() => this.#lose());
      return false;
    }
    this.#heard();
    if (frame.opcode === CLOSE) this.#receiveClose(frame);
    else if (this.open) this.#receive(frame);
    return true;
  }

  #receive(frame: Frame): void {
    const { opcode, payload, compressed } = frame;
    if (opcode === PING) this.output.answer(payload);
    if (opcode === PONG && HEARTBEAT.equals(payload)) return;
    if (!compressed) return this.#user.onFrame(frame);
    const message = this.#inflater!.inflate(payload);
    if (message instanceof Uint8Array) return this.#receiveInflated(opcode, message);
    this.#inflating = true;
    message.then((message) => this.#receiveInflated(opcode, message))
      .catch((error) => this.#refuse(error)).then(() => {
        this.#inflating = false;
        this.advance();
      });
  }

  #receiveInflated(opcode: number, payload: Uint8Array): void {
    if (opcode === TEXT && !isUtf8(payload)) throw notUtf8();
    if (this.open) this.#user.onFrame({ opcode, payload, compressed: false });
  }

  #receiveClose(frame: Frame): void {
    const { code, reason } = parseClose(frame.payload);
    this.#endWith(() => {
      if (this.open) this.#sendClose(code, reason);
      this.#finish({ code, reason, clean: true }, frame);
    });
  }

  #refuse(error: unknown): void {
    const fault = error instanceof ProtocolError
      ? error
      : new ProtocolError(CloseCode.internalError, `A frame could not be read: ${error}`);
    this.#endWith(() => this.#fail(fault));
  }

  #endWith(ending: () => void): void {
    if (this.#closed) return;
    this.#decoder = undefined;
    this.#ending = ending;
    this.#since = this.#channel.clock.now;
  }

  #sendClose(code: number, reason = ""): void {
    this.output.send(CLOSE, closePayload(code, reason));
    this.output.stop();
    this.#sentClose = { code, reason, clean: false };
  }

  /** RFC 6455, 7.1.7. */
  #fail(error: ProtocolError): void {
    this.#user.onError(error);
    this.end(error.code);
  }

  #drop(cause: string): void {
    if (this.#closed) return;
    this.#user.onError(new ProtocolError(CloseCode.abnormal, cause));
    this.#lose();
    this.#channel.destroy();
  }

  #lose(): void {
    this.#finish(this.#sentClose ?? { code: CloseCode.abnormal, reason: "", clean: false });
  }

  #finish(close: WebSocketClose, last?: Frame): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#decoder = this.#ending = undefined;
    this.output.stop();
    this.output.end();
    if (last) this.#user.onFrame(last);
    this.#user.onClose(close);
  }
}
