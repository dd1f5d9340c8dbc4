import { Pool } from "../../../engine/client/upstream/pool.ts";
import type { Upstream } from "./upstream.ts";

/** How long, in ms, an upstream that failed is passed over. */
const REST = 5000;

/** An upstream with its connections and its health. */
export class Member {
  readonly upstream: Upstream;
  readonly pool: Pool;
  /** Zero while it is well. */
  #restsUntil = 0;

  constructor(upstream: Upstream) {
    this.upstream = upstream;
    this.pool = new Pool(upstream.origin);
  }

  /** Whether it takes a request now. After a rest it takes one, until that has been answered. */
  admits(): boolean {
    if (this.#restsUntil === 0) return true;
    if (performance.now() < this.#restsUntil) return false;
    this.failed();
    return true;
  }

  failed(): void {
    this.#restsUntil = performance.now() + REST;
  }

  answered(): void {
    this.#restsUntil = 0;
  }
}

/** The upstreams of one version of one file. No other shares their connections, or their trust. */
export class Balancer {
  readonly #members: Member[];
  #turn = 0;

  constructor(upstreams: readonly Upstream[]) {
    this.#members = upstreams.map((upstream) => new Member(upstream));
  }

  /** The next in turn that has not been tried. One that rests is still better than none. */
  pick(tried: readonly Member[]): Member | undefined {
    const members = this.#members;
    let resting: Member | undefined;
    for (let i = 0; i < members.length; i++) {
      const member = members[this.#turn];
      this.#turn = (this.#turn + 1) % members.length;
      if (tried.includes(member)) continue;
      if (member.admits()) return member;
      resting ??= member;
    }
    return resting;
  }

  close(): void {
    for (const { pool } of this.#members) pool.close();
  }
}
