export const KiB = 1024, MiB = 1024 * KiB;

export const mib = (bytes: number): string => `${(bytes / MiB).toFixed(1)} MiB`;

export const messageOf = (error: unknown): string =>
  (error instanceof Error ? error.message : String(error)).replace(/\s+/g, " ").slice(0, 300);

/** A Markdown table whose first row is its head. */
export function table(cells: (string | number)[][]): string {
  const rows = cells.map((row) => row.map(String));
  const widths = rows[0].map((_, i) => Math.max(3, ...rows.map((row) => row[i].length)));
  const line = (row: string[]): string =>
    `| ${row.map((cell, i) => cell.padEnd(widths[i])).join(" | ")} |`;
  const rule = widths.map((width) => "-".repeat(width));
  return [rows[0], rule, ...rows.slice(1)].map(line).join("\n");
}

/** Gives the report, or throws it together with the faults. */
export function conclude(sections: string[], faults: string[]): string {
  const report = sections.join("\n\n");
  if (faults.length === 0) return report;
  const list = [...new Set(faults)].slice(0, 20).map((fault) => `- ${fault}`).join("\n");
  throw new Error(`${faults.length} in all\n\n${list}\n\n${report}`);
}
