import type { Content } from "../core/reply.ts";
import { CloseCode } from "./codec/protocol.ts";
import type { WebSocketConnection } from "./connection.ts";

/** A client in a `WebSocketSet`. */
export interface WebSocketMember<Data> {
  /** Counts from 1, and is never used again in its set. */
  readonly id: number;
  /** Its WebSocket. */
  readonly connection: WebSocketConnection;
  /** Whatever the program keeps about it. */
  data: Data;
}

/** The connected clients of a server, or of one room. Each leaves when its WebSocket ends. */
export class WebSocketSet<Data = void> implements Iterable<WebSocketMember<Data>> {
  readonly #members = new Map<number, WebSocketMember<Data>>();
  readonly #added = new WeakSet<WebSocketConnection>();
  readonly #max: number;
  #lastId = 0;

  /** `max` is the most members at once. Default: any number. */
  constructor(options: { max?: number } = {}) {
    const { max = Infinity } = options;
    if (max !== Infinity && !(Number.isInteger(max) && max >= 0)) {
      throw new RangeError(`Cannot set max to ${max}: it must be a whole number, 0 or more`);
    }
    this.#max = max;
  }

  /** The number of members. */
  get size(): number {
    return this.#members.size;
  }

  /** Adds a WebSocket. Gives null if it is closing, or if the set is full: that closes it, 1013. */
  add(connection: WebSocketConnection, data: Data): WebSocketMember<Data> | null {
    if (!connection.open) return null;
    if (this.#added.has(connection)) throw new TypeError("Cannot add a WebSocket to a set twice");
    if (this.size >= this.#max) {
      connection.close(CloseCode.tryLater, "Too many connections");
      connection.end();
      return null;
    }
    const id = ++this.#lastId, member = { id, connection, data };
    this.#members.set(id, member);
    this.#added.add(connection);
    connection.on("close", () => this.#members.delete(id));
    return member;
  }

  /** The member with that id, while it is connected. */
  get(id: number): WebSocketMember<Data> | undefined {
    return this.#members.get(id);
  }

  /** The members, oldest first. */
  [Symbol.iterator](): IterableIterator<WebSocketMember<Data>> {
    return this.#members.values();
  }

  /**
   * Sends to every member, or to those that `to` picks, and tells how many that were. It waits for
   * nobody: one who falls `maxQueued` behind is closed.
   */
  broadcast(message: Content, to?: (member: WebSocketMember<Data>) => boolean): number {
    let count = 0;
    for (const member of this) {
      const { connection } = member;
      if (!connection.open || to && !to(member)) continue;
      connection.send(message);
      if (connection.open) count++;
    }
    return count;
  }
}
