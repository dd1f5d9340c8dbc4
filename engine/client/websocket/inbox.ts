import type { Frame } from "../../websocket/codec/protocol.ts";
import { type Message, ReceiveQueue, toMessage } from "../../websocket/receive-queue.ts";

/** What the inbox needs from its client. */
interface ClientInboxOwner {
  hasListeners(): boolean;
  emit(message: Message): void;
  /** The inbox may no longer be full or behind. */
  resume(): void;
}

/**
 * The receive queue of a client. It outlasts each connection, so one loop sees the messages of all.
 * It is running from `begin` and ended from `end`, and may begin again.
 */
export class ClientInbox extends ReceiveQueue {
  readonly #owner: ClientInboxOwner;
  #end: { error?: Error } | undefined;

  constructor(owner: ClientInboxOwner) {
    super();
    this.#owner = owner;
  }

  /** Held messages do not count, since they can still be taken after the connection has closed. */
  get behind(): boolean {
    return this.loopIsBusy;
  }

  /** Takes a text or binary message. */
  add(frame: Frame): void {
    this.onFrame(frame);
    this.deliver();
  }

  /** Has loops wait for more again. */
  begin(): void {
    this.#end = undefined;
  }

  /** Has loops end, or throw, once they have taken what is held. */
  end(error?: Error): void {
    this.#end = { error };
    this.deliver();
  }

  deliver(): void {
    this.flush();
    if (this.#end) this.endLoops(this.#end.error);
    else this.#owner.resume();
  }

  protected get hasListeners(): boolean {
    return this.#owner.hasListeners();
  }

  protected emit(frame: Frame): void {
    const message = toMessage(frame);
    this.takeWaiter()?.(message);
    this.#owner.emit(message);
  }

  protected onLoopWaiting(): void {
    this.deliver();
  }

  protected onLoopEnded(): void {
    this.deliver();
  }
}
