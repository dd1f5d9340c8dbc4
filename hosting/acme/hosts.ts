import { isIP } from "node:net";
import type { Config } from "../../site/config/load.ts";
import { DNS_LABEL } from "../../site/config/site-table.ts";

/** The exact hosts of a config that an authority could certify, each once. */
export function certifiableHosts(config: Config): Set<string> {
  const exact = config.entries.flatMap(({ key }) => key.kind === "exact" ? [key.host] : []);
  return new Set(exact.filter(isDomain));
}

function isDomain(host: string): boolean {
  const labels = host.split(".");
  return labels.length > 1 && labels.at(-1) !== "localhost" && !isIP(host) &&
    labels.every((label) => DNS_LABEL.test(label));
}
