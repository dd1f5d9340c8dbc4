/** What one client may cost. Sizes are in bytes and times in milliseconds. */
export interface Limits {
  /** Size of a request head, or of its trailers. Past it: 431. */
  maxHead: number;
  /** Number of fields in a request head. Past it: 431. */
  maxFields: number;
  /** Length of a request target. Past it: 414. */
  maxTarget: number;
  /** Size of a body that is read whole. Past it: 413. */
  maxBody: number;
  /** Size of a body that is streamed. Past it: 413. */
  maxUpload: number;
  /** Time for the first byte, the TLS handshake and the head together. Past it: 408 or a close. */
  headTimeout: number;
  /** Time that a body or a response may make no progress. Past it: a close. */
  stallTimeout: number;
  /** Time that a connection is kept between requests. */
  idleTimeout: number;
  /** Time that a handler has to begin its answer. Past it: 504. */
  handlerTimeout: number;
  /** Streams that one HTTP/2 connection may have open. Past it: REFUSED_STREAM. */
  maxStreams: number;
  /** HTTP/2 resets and frames that do no useful work, in a burst. Past it: ENHANCE_YOUR_CALM. */
  frameBudget: number;
  /** Size of a WebSocket message, after inflating. Past it: close 1009. */
  maxMessage: number;
  /** Number of fragments in a WebSocket message. Past it: close 1009. */
  maxFragments: number;
  /** WebSocket output queued for one peer. Past it: close 1013. */
  maxQueued: number;
  /** Silence after which a WebSocket peer is pinged, and then its time to answer. 0 is never. */
  heartbeat: number;
  /** Size of all bodies and messages that are held whole at once. Past it: a wait, then 503. */
  bodyBudget?: number;
  /** Open connections. Past it: a close. */
  maxConnections?: number;
  /** Open connections of one IPv4 address or IPv6 /64, except this machine's. Past it: a close. */
  maxConnectionsPerClient?: number;
}

const KiB = 1024, MiB = 1024 * KiB, GiB = 1024 * MiB;

export const DEFAULT_LIMITS: Readonly<Required<Limits>> = {
  maxHead: 64 * KiB,
  maxFields: 256,
  maxTarget: 16 * KiB,
  maxBody: 32 * MiB,
  maxUpload: 10 * GiB,
  headTimeout: 30_000,
  stallTimeout: 60_000,
  // Longer than the 60 s of common load balancers, so that they are the ones to close.
  idleTimeout: 75_000,
  handlerTimeout: 120_000,
  maxStreams: 256,
  // Room for a page that cancels some hundred loads at once, several times over.
  frameBudget: 1000,
  maxMessage: 16 * MiB,
  maxFragments: 65_536,
  maxQueued: 16 * MiB,
  heartbeat: 30_000,
  bodyBudget: 256 * MiB,
  maxConnections: 65_536,
  // Several hundred people behind one address, each with a browser's six connections.
  maxConnectionsPerClient: 4096,
};

/** Fills in the defaults, and refuses a value that would silently turn a limit off. */
export function resolveLimits(given: Partial<Limits> = {}): Required<Limits> {
  const limits = { ...DEFAULT_LIMITS };
  for (const name of Object.keys(limits) as (keyof Limits)[]) {
    const value = given[name] ?? limits[name];
    if (typeof value !== "number" || !(value >= 0)) {
      throw new RangeError(`Cannot set the limit ${name} to ${value}: it must be 0 or more`);
    }
    limits[name] = value;
  }
  return limits;
}
