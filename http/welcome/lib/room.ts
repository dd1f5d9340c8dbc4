// Anyone on the internet may come in, so everything that a guest can cost has a bound.
const MAX_GUESTS = 100;
const MAX_PER_ADDRESS = 8;
const MAX_TEXT = 200;
/** A guest may send this many messages at once, and earns one back each second. */
const BURST = 10;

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

/** A chat room that keeps no history. */
export class Room {
  readonly #guests = new Set<Guest>();
  #arrivals = 0;

  /** Gives nothing when there is no place left. */
  join(peer: Peer, address: string): Guest | undefined {
    const neighbours = [...this.#guests].filter((guest) => guest.address === address);
    if (this.#guests.size >= MAX_GUESTS || neighbours.length >= MAX_PER_ADDRESS) return;
    const guest = { peer, address, name: `Guest ${++this.#arrivals}`, restedAt: 0 };
    this.#guests.add(guest);
    this.#tell({ present: this.#guests.size });
    return guest;
  }

  leave(guest: Guest): void {
    if (this.#guests.delete(guest)) this.#tell({ present: this.#guests.size });
  }

  say(guest: Guest, text: string | Uint8Array): void {
    if (!this.#guests.has(guest)) return;
    if (typeof text !== "string") return this.#expel(guest, 1003, "Text only");
    if (text.length > MAX_TEXT) return this.#expel(guest, 1009, "Too long");
    const now = performance.now();
    guest.restedAt = Math.max(guest.restedAt, now) + 1000;
    if (guest.restedAt - now > BURST * 1000 + 1) return this.#expel(guest, 1008, "Too fast");
    if (text.trim()) this.#tell({ name: guest.name, text });
  }

  close(): void {
    for (const { peer } of this.#guests) peer.close(1001, "The room has closed");
    this.#guests.clear();
  }

  #expel(guest: Guest, code: number, reason: string): void {
    this.leave(guest);
    guest.peer.close(code, reason);
  }

  #tell(news: object): void {
    const text = JSON.stringify(news);
    for (const { peer } of this.#guests) peer.sendText(text);
  }
}
