import { Pool } from "../../../engine/client/upstream/pool.ts";
import type { Upstream } from "./upstream.ts";

/** How long, in ms, an upstream that failed is passed over. */
const FAIL_TIMEOUT_MS = 5000;

/** An upstream with its connections and its health. */
export class UpstreamPeer {
  readonly upstream: Upstream;
  readonly pool: Pool;
  /** Zero while it is healthy. */
  #downUntil = 0;

  constructor(upstream: Upstream) {
    this.upstream = upstream;
    this.pool = new Pool(upstream.origin);
  }

  /** Whether it takes a request now. After its time down it takes one trial request. */
  isAvailable(): boolean {
    if (this.#downUntil === 0) return true;
    if (performance.now() < this.#downUntil) return false;
    this.failed();
    return true;
  }

  failed(): void {
    this.#downUntil = performance.now() + FAIL_TIMEOUT_MS;
  }

  answered(): void {
    this.#downUntil = 0;
  }
}

/** The upstreams of one version of one file. Files never share connections, as their `ca` may differ. */
export class Balancer {
  readonly #peers: UpstreamPeer[];
  #turn = 0;

  constructor(upstreams: readonly Upstream[]) {
    this.#peers = upstreams.map((upstream) => new UpstreamPeer(upstream));
  }

  /** The next in turn that has not been tried. One that is down is still better than none. */
  pick(tried: readonly UpstreamPeer[]): UpstreamPeer | undefined {
    const peers = this.#peers;
    let down: UpstreamPeer | undefined;
    for (let i = 0; i < peers.length; i++) {
      const peer = peers[this.#turn];
      this.#turn = (this.#turn + 1) % peers.length;
      if (tried.includes(peer)) continue;
      if (peer.isAvailable()) return peer;
      down ??= peer;
    }
    return down;
  }

  close(): void {
    for (const { pool } of this.#peers) pool.close();
  }
}
