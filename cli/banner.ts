import { oneLine } from "../hosting/log/format.ts";
import { VERSION } from "./help.ts";
import type { Settings } from "./table.ts";

const MOST_SITES = 20;

/** What is printed once every listener is up. Scripts read the URLs from it. */
export function banner(
  { root, logFormat }: Pick<Settings, "root" | "logFormat">,
  urls: string[],
  sites: { key: string; target: string }[],
): string {
  if (logFormat === "json") {
    const time = new Date().toISOString();
    const event = (url: string) => ({ time, level: "info", message: "Listening", url });
    return urls.map((url) => JSON.stringify(event(url))).join("\n");
  }
  const shown = sites.slice(0, MOST_SITES);
  const width = Math.max(...shown.map(({ key }) => key.length));
  return [
    `dynserve ${VERSION} is serving ${root}`,
    "",
    ...urls.map((url) => `  ${url}`),
    "",
    ...shown.map(({ key, target }) => `  ${key.padEnd(width)}  ->  ${target}`),
    ...sites.length > shown.length ? [`  and ${sites.length - shown.length} more`] : [],
    "",
  ].map(oneLine).join("\n");
}
