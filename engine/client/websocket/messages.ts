import { MAX_HELD, MAX_HELD_BYTES } from "../../websocket/inbox.ts";

type Message = string | Uint8Array;

/** What the queue needs from its client. */
interface MessagesOwner {
  listening(): boolean;
  emit(message: Message): void;
  /** The queue may no longer be full or behind. */
  resume(): void;
}

/** A client's messages on their way to listeners and loops. It outlasts each connection. */
export class Messages {
  readonly #owner: MessagesOwner;
  readonly #held: Message[] = [];
  #heldSize = 0;
  #loops = 0;
  readonly #takers: PromiseWithResolvers<Message | undefined>[] = [];
  #end: { error?: Error } | undefined;

  constructor(owner: MessagesOwner) {
    this.#owner = owner;
  }

  get full(): boolean {
    return this.#held.length >= MAX_HELD || this.#heldSize >= MAX_HELD_BYTES;
  }

  get behind(): boolean {
    return this.#takers.length < this.#loops;
  }

  add(message: Message): void {
    this.#held.push(message);
    this.#heldSize += message.length;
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

  async *loop(): AsyncGenerator<Message, void> {
    this.#loops++;
    try {
      for (;;) {
        const taker = Promise.withResolvers<Message | undefined>();
        this.#takers.push(taker);
        this.deliver();
        const message = await taker.promise;
        if (message === undefined) return;
        yield message;
      }
    } finally {
      this.#loops--;
      this.deliver();
    }
  }

  deliver(): void {
    while (this.#held.length > 0 && this.#wanted) {
      const message = this.#held.shift()!;
      this.#heldSize -= message.length;
      this.#takers.shift()?.resolve(message);
      this.#owner.emit(message);
    }
    if (!this.#end) return this.#owner.resume();
    for (const { resolve, reject } of this.#takers.splice(0)) {
      if (this.#end.error) reject(this.#end.error);
      else resolve(undefined);
    }
  }

  /** A loop sets the pace for the listeners too. */
  get #wanted(): boolean {
    return this.#loops > 0 ? this.#takers.length > 0 : this.#owner.listening();
  }
}
