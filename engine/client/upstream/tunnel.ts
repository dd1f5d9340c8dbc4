import type { Channel, WireUser } from "../../transport/wire.ts";

/** How long one side may go on after the other has ended: enough to answer a farewell. */
const LAST_WORDS = 2000;

type Connect = (user: WireUser) => Channel;

/** Passes bytes both ways between two channels, no faster than they are taken, until either ends. */
export function tunnel(connectOne: Connect, connectOther: Connect): void {
  const one = new Mouth(), other = new Mouth();
  one.opposite = other;
  other.opposite = one;
  one.channel = connectOne(one);
  other.channel = connectOther(other);
}

class Mouth implements WireUser {
  channel!: Channel;
  opposite!: Mouth;
  /** When the opposite side stopped sending, by this channel's clock. */
  #aloneSince: number | undefined;

  onData(bytes: Uint8Array): void {
    const { channel } = this.opposite;
    channel.write(bytes);
    if (channel.open && channel.congested) this.channel.setPaused(true);
  }

  onEnd(): void {
    const { opposite } = this, { channel } = opposite;
    if (this.#aloneSince !== undefined || !channel.endWriting) return this.onShutdown();
    opposite.#aloneSince = channel.clock.now;
    channel.endWriting();
  }

  onDrain(): void {
    this.opposite.channel.setPaused(false);
  }

  onClose(): void {
    this.opposite.channel.end();
  }

  onTick(): void {
    const since = this.#aloneSince;
    if (since !== undefined && this.channel.clock.passed(since, LAST_WORDS)) this.onShutdown();
  }

  onShutdown(): void {
    this.channel.end();
    this.opposite.channel.end();
  }
}
