import { oneLine } from "../engine/util/text.ts";
import { VERSION } from "./help.ts";
import type { Settings } from "./table.ts";

const MAX_SITES_SHOWN = 20;

/** What is printed once every listener is up. Scripts read the URLs from it. */
export function banner(
  { root, logFormat }: Pick<Settings, "root" | "logFormat">,
  urls: string[],
  sites: { key: string; target: string }[],
  adminUrl?: string,
): string {
  if (logFormat === "json") {
    const time = new Date().toISOString();
    const event = (message: string, url: string) =>
      JSON.stringify({ time, level: "info", message, url });
    const admin = adminUrl ? [event("Admin", adminUrl)] : [];
    return [...urls.map((url) => event("Listening", url)), ...admin].join("\n");
  }
  const shown = sites.slice(0, MAX_SITES_SHOWN);
  const width = Math.max(...shown.map(({ key }) => key.length));
  return [
    `dynserve ${VERSION} is serving ${root}`,
    "",
    ...urls.map((url) => `  ${url}`),
    "",
    ...adminUrl ? [`  admin: ${adminUrl}`, ""] : [],
    ...shown.map(({ key, target }) => `  ${key.padEnd(width)}  ->  ${target}`),
    ...sites.length > shown.length ? [`  and ${sites.length - shown.length} more`] : [],
    "",
  ].map(oneLine).join("\n");
}
