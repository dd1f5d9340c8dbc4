import { reasonPhrase } from "../../engine/core/status.ts";
import type { ResponseRecord } from "../../engine/mod.ts";
import { labelOf } from "../../site/core/label.ts";

/** The upper bounds of the duration buckets, in ms. One more bucket takes the rest. */
export const BUCKET_BOUNDS_MS: readonly number[] = [
  1,
  5,
  10,
  25,
  50,
  100,
  250,
  500,
  1000,
  2500,
  10_000,
];

/** Limits the site labels. Counts are never dropped, so config edits could add labels forever. */
const MAX_SITES = 1000;
// These cannot collide with a site's label, because no config key has this form.
const NO_SITE = "(no site)";
const OTHER_SITES = "(other sites)";
const CLIENT_LEFT = 499;

/** What one site has answered. */
export interface SiteCounts {
  /** Responses by status. A non-standard status counts under its first digit, as in 4xx. */
  statuses: Record<number, number>;
  bytes: number;
  /** Responses per duration bucket, not cumulative. */
  buckets: number[];
  /** The sum of their durations, in ms. */
  time: number;
}

/** All counts since the start. Plain data, so it can be posted or written as JSON. */
export type MetricsSnapshot = [site: string, counts: SiteCounts][];

/** Counts the responses of one worker. */
export class Metrics {
  readonly #sites = new Map<string, SiteCounts>();

  /** For the engine's `onResponse`. */
  readonly record = ({ client, status, bytes, duration }: ResponseRecord): void => {
    const counts = countsFor(this.#sites, labelOf(client) ?? NO_SITE);
    const code = status === CLIENT_LEFT || reasonPhrase(status) ? status : Math.floor(status / 100);
    let bucket = 0;
    while (bucket < BUCKET_BOUNDS_MS.length && duration > BUCKET_BOUNDS_MS[bucket]) bucket++;
    counts.statuses[code] = (counts.statuses[code] ?? 0) + 1;
    counts.bytes += bytes;
    counts.buckets[bucket]++;
    counts.time += duration;
  };

  snapshot(): MetricsSnapshot {
    return structuredClone([...this.#sites]);
  }
}

/** Adds up the counts of several workers. Without any, the result is empty. */
export function merge(snapshots: Iterable<MetricsSnapshot>): MetricsSnapshot {
  const sites = new Map<string, SiteCounts>();
  // Sorted, so that which sites keep their label does not depend on the order of the workers.
  const all = [...snapshots].flat().sort(([a], [b]) => Number(a > b) - Number(a < b));
  for (const [site, { statuses, bytes, buckets, time }] of all) {
    const sum = countsFor(sites, site);
    for (const code of Object.keys(statuses).map(Number)) {
      sum.statuses[code] = (sum.statuses[code] ?? 0) + statuses[code];
    }
    sum.bytes += bytes;
    buckets.forEach((count, i) => sum.buckets[i] += count);
    sum.time += time;
  }
  return [...sites];
}

function countsFor(sites: Map<string, SiteCounts>, site: string): SiteCounts {
  const known = sites.get(site);
  if (known) return known;
  const named = sites.size - Number(sites.has(NO_SITE)) - Number(sites.has(OTHER_SITES));
  const label = named < MAX_SITES || site === NO_SITE ? site : OTHER_SITES;
  return sites.getOrInsertComputed(label, () => ({
    statuses: {},
    bytes: 0,
    buckets: Array<number>(BUCKET_BOUNDS_MS.length + 1).fill(0),
    time: 0,
  }));
}
