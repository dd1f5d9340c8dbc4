import type { Topics } from "../../../mod.ts";

// Anyone on the internet may come in, so everything that a guest can cost has a bound.
const MAX_GUESTS = 100;
const MAX_PER_ADDRESS = 8;
const MAX_TEXT = 200;
/** A guest may send this many messages at once, and earns one back each second. */
const BURST = 10;
/** Each part of the room repeats its count this often, and is forgotten after two misses. */
const ROLL_CALL = 15_000;

/** What one part of the room tells all parts. */
type News =
  | { name: string; text: string }
  | { part: string; guests: number };

/** What the room needs of a WebSocket. */
interface Peer {
  sendText(text: string): unknown;
  close(code: number, reason: string): unknown;
}

interface Guest {
  peer: Peer;
  address: string;
  name: string;
  /** When the guest will have earned all messages back. */
  restedAt: number;
}

/** One worker's part of a chat room that keeps no history. */
export class Room {
  readonly #guests = new Set<Guest>();
  readonly #topics: Topics;
  readonly #id = crypto.randomUUID();
  readonly #parts = new Map<string, { guests: number; heardAt: number }>();
  readonly #rollCall = setInterval(() => this.#guests.size && this.#count(), ROLL_CALL);
  #present = 0;

  constructor(topics: Topics) {
    this.#topics = topics;
    topics.subscribe<News>("chat", (news) => this.#hear(news));
  }

  /** Gives nothing when there is no place left. */
  join(peer: Peer, address: string): Guest | undefined {
    const neighbours = [...this.#guests].filter((guest) => guest.address === address);
    if (this.#guests.size >= MAX_GUESTS || neighbours.length >= MAX_PER_ADDRESS) return;
    // By chance, so that the parts need not agree on whose turn it is.
    const name = `Guest ${1000 + Math.floor(Math.random() * 9000)}`;
    const guest = { peer, address, name, restedAt: 0 };
    this.#guests.add(guest);
    this.#count();
    return guest;
  }

  leave(guest: Guest): void {
    if (this.#guests.delete(guest)) this.#count();
  }

  say(guest: Guest, text: string | Uint8Array): void {
    if (!this.#guests.has(guest)) return;
    if (typeof text !== "string") return this.#expel(guest, 1003, "Text only");
    if (text.length > MAX_TEXT) return this.#expel(guest, 1009, "Too long");
    const now = performance.now();
    guest.restedAt = Math.max(guest.restedAt, now) + 1000;
    if (guest.restedAt - now > BURST * 1000 + 1) return this.#expel(guest, 1008, "Too fast");
    if (text.trim()) this.#publish({ name: guest.name, text });
  }

  close(): void {
    for (const { peer } of this.#guests) peer.close(1001, "The room has closed");
    this.#guests.clear();
    clearInterval(this.#rollCall);
    this.#count();
  }

  #expel(guest: Guest, code: number, reason: string): void {
    this.leave(guest);
    guest.peer.close(code, reason);
  }

  #count(): void {
    this.#publish({ part: this.#id, guests: this.#guests.size });
  }

  /** While the store is down, those who are here can still talk. */
  #publish(news: News): void {
    this.#topics.publish("chat", news).catch(() => this.#hear(news));
  }

  #hear(news: News): void {
    if ("text" in news) return this.#tell(news);
    const { part, guests } = news, own = part === this.#id, now = performance.now();
    // A newcomer has yet to learn who is here.
    if (!own && !this.#parts.has(part) && this.#guests.size > 0) this.#count();
    this.#parts.set(part, { guests, heardAt: now });
    let present = 0;
    for (const [id, { guests, heardAt }] of this.#parts) {
      if (now - heardAt > 2.5 * ROLL_CALL) this.#parts.delete(id);
      else present += guests;
    }
    if (own || present !== this.#present) this.#tell({ present: this.#present = present });
  }

  #tell(news: object): void {
    const text = JSON.stringify(news);
    for (const { peer } of this.#guests) peer.sendText(text);
  }
}
