import { cpus, release, totalmem } from "node:os";
import type { Cost } from "./footprint.ts";
import { output } from "./processes.ts";
import { median, type Result, type Side } from "./rounds.ts";

function table(rows: string[][]): string {
  const widths = rows[0].map((_, i) => Math.max(...rows.map((row) => row[i].length)));
  const line = (cells: string[]): string =>
    `| ${cells.map((cell, i) => cell.padEnd(widths[i])).join(" | ")} |\n`;
  return [rows[0], widths.map((width) => "-".repeat(width)), ...rows.slice(1)].map(line).join("");
}

function perSecond({ rate }: Side): string {
  return rate > 1e7 ? `${(rate / 1e9).toFixed(2)} GB` : `${(rate / 1e3).toFixed(1)} k`;
}

export function ratioTable(results: Result[]): string {
  const head = [
    "Work",
    "Against",
    "Ratio",
    "Spread",
    "Per second",
    "p99, ms",
    "Memory, MB",
  ];
  return table([
    head,
    ...results.map(({ work, to, ratios, ours, theirs }) => {
      const ratio = median(ratios),
        both = (show: (side: Side) => string): string => `${show(ours)} / ${show(theirs)}`;
      return [
        work,
        to,
        ratio.toFixed(2),
        `${ratios[0].toFixed(2)} to ${ratios.at(-1)!.toFixed(2)}`,
        both(perSecond),
        both(({ p99 }) => p99.toFixed(1)),
        both(({ memory }) => (memory / 1e6).toFixed(0)),
      ];
    }),
  ]);
}

export function costTable(costs: Cost[]): string {
  return table([
    ["Cost", "Measured"],
    ...costs.map(({ what, value, unit }) => [
      what,
      `${value.toFixed(value < 30 ? 1 : 0)} ${unit}`,
    ]),
  ]);
}

/** The hardware, and the version of everything that took part. */
export async function setting(): Promise<string> {
  const version = async (...command: string[]): Promise<string> =>
    /\d+\.\d+\.\d+/.exec(await output(command))![0];
  const ws = /(\d+\.\d+\.\d+)/.exec(import.meta.resolve("ws"))?.[1];
  const machine = `${cpus().length} cores of ${cpus()[0].model}, ${
    Math.round(totalmem() / 2 ** 30)
  } GiB`;
  return `${machine}, Linux ${/^[\d.]+/.exec(release())}. Deno ${Deno.version.deno}, ` +
    `nginx ${await version("nginx", "-v")}, Caddy ${await version("caddy", "version")}, ` +
    `\`ws\` ${ws} on Node ${await version("node", "-v")}, h2load ${await version(
      "h2load",
      "--version",
    )}.\n`;
}
