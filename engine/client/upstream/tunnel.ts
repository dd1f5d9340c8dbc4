import type { Channel, WireConsumer } from "../../transport/wire.ts";

/** How long one side may go on sending after the other has ended: enough for a close frame. */
const HALF_CLOSE_TIMEOUT_MS = 2000;

type Connect = (consumer: WireConsumer) => Channel;

/** Passes bytes both ways between two channels, no faster than they are taken, until either ends. */
export function tunnel(connectOne: Connect, connectOther: Connect): void {
  const one = new TunnelEnd(), other = new TunnelEnd();
  one.opposite = other;
  other.opposite = one;
  one.channel = connectOne(one);
  other.channel = connectOther(other);
}

/** Reads one channel and writes what it gets to the opposite one. */
class TunnelEnd implements WireConsumer {
  channel!: Channel;
  opposite!: TunnelEnd;
  /** When the opposite side stopped sending, by this channel's clock. */
  #halfClosedAt: number | undefined;

  onData(bytes: Uint8Array): void {
    const { channel } = this.opposite;
    channel.write(bytes);
    if (channel.open && channel.congested) this.channel.setPaused(true);
  }

  onEnd(): void {
    const { opposite } = this, { channel } = opposite;
    if (this.#halfClosedAt !== undefined || !channel.endWriting) return this.onShutdown();
    opposite.#halfClosedAt = channel.clock.now;
    channel.endWriting();
  }

  onDrain(): void {
    this.opposite.channel.setPaused(false);
  }

  onClose(): void {
    this.opposite.channel.end();
  }

  onTick(): void {
    const since = this.#halfClosedAt;
    if (since !== undefined && this.channel.clock.passed(since, HALF_CLOSE_TIMEOUT_MS)) {
      this.onShutdown();
    }
  }

  onShutdown(): void {
    this.channel.end();
    this.opposite.channel.end();
  }
}
