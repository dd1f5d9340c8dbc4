import { KiB, MiB, mib, table } from "./report.ts";
import type { Sample } from "./server.ts";

export interface Reading extends Sample {
  /** Versions of the edited module so far. The runtime frees none. */
  reloads: number;
}

interface Gauge {
  name: string;
  key: keyof Sample;
  show(value: number): string;
  /** The growth that counts as noise. */
  slack: number;
  /** The known cost of a module version, from docs/reload.md. */
  perReload: number;
}

const GAUGES: Gauge[] = [
  { name: "Heap", key: "heap", show: mib, slack: 3 * MiB, perReload: 20 * KiB },
  { name: "Buffers", key: "external", show: mib, slack: 3 * MiB, perReload: 0 },
  { name: "Resident memory", key: "resident", show: mib, slack: 48 * MiB, perReload: 64 * KiB },
  { name: "Descriptors", key: "descriptors", show: String, slack: 2, perReload: 0 },
  { name: "Timers", key: "timers", show: String, slack: 2, perReload: 0 },
];

/**
 * Compares the second quarter of the readings with the last; the first is warm-up. A leak raises
 * the floor, so each is taken at its lowest. Resident memory needs a `long` run to settle.
 */
export function level(readings: Reading[], long: boolean): { report: string; faults: string[] } {
  const quarter = readings.length / 4, faults: string[] = [];
  const windows = [readings.slice(quarter, 2 * quarter), readings.slice(-quarter)];
  const floors = (key: keyof Reading): number[] =>
    windows.map((window) => Math.min(...window.map((reading) => reading[key])));
  const [before, after] = floors("reloads"), reloads = after - before;

  const rows = GAUGES.map(({ name, key, show, slack, perReload }) => {
    const [early, last] = floors(key), judged = long || key !== "resident";
    const known = reloads * perReload;
    if (judged && last - early > known + slack) {
      faults.push(`${name} grew from ${show(early)} to ${show(last)}`);
    }
    const allowed = judged ? [perReload ? show(known) : "", show(slack)] : ["", "Not judged"];
    return [name, show(early), show(last), show(last - early), ...allowed];
  });
  const head = ["At rest", "Early", "Last", "Growth", `Allowed for ${reloads} reloads`, "As noise"];
  return { report: table([head, ...rows]), faults };
}
