import { programPath } from "./programs.ts";

/** A `SiteSetup.launcher` under which file modes bind the server, even when the tests run as root. */
export function obeyingModes(): string[] {
  if (Deno.uid() !== 0) return [];
  const rights = "-dac_override,-dac_read_search";
  return [programPath("setpriv"), `--bounding-set=${rights}`, `--inh-caps=${rights}`];
}
