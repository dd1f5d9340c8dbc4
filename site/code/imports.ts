import type { Logger, SiteOptions } from "../options.ts";

/** The `imports` that site code gets. */
export interface Imports {
  /** The server's logger. */
  readonly logsole: Logger;
}

export function createImports({ log }: SiteOptions): Imports {
  return { logsole: log };
}
