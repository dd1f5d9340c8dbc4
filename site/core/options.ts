import type { ConfigText } from "../config/load.ts";
import type { DataLimits } from "../data/json.ts";
import type { Logger } from "../errors/logger.ts";
import type { StoreBackend } from "../store/backend.ts";

/** An address, or all that share its first `bits` bits. */
export interface AddressRange {
  address: string;
  bits: number;
}

/** What the site server needs from whoever starts it. */
export interface SiteOptions {
  /** Absolute path of the folder that holds `config.json` and `http/`. */
  root: string;
  log: Logger;
  /** What workers and machines share. Whoever gives it closes it. */
  backend: StoreBackend;
  /** Whether other workers or machines may use it too. */
  hasPeers?: boolean;
  /** What other workers are serving. It stands in while `config.json` is broken or gone. */
  lastConfig?: ConfigText;
  /** File endings that get 403. */
  disallow: readonly string[];
  /** Longest time, in ms, that a cached file is trusted when no change event arrives. */
  cacheTime: number;
  dataLimits: DataLimits;
  /** Time, in ms, that a script may be silent, and how many may run at once. */
  cgi: { timeout: number; maxScripts: number };
  /** Terminal sessions that may run at once. */
  maxTerminals: number;
  /** Peers whose forwarding headers are believed. */
  trustProxy: readonly AddressRange[];
  /** Modules of plugins: paths from the root, or `npm:` and `jsr:` specifiers. */
  plugins?: readonly string[];
  /** Whether pages refresh on save, and faults show their source, for this machine. */
  dev?: boolean;
  /** Whether requests are marked with their site, for metrics. */
  labelRequests?: boolean;
  /** The port that `"redirect": "https"` sends to, once a TLS listener is bound. */
  tlsPort(): number | undefined;
  openai: { key?: string; url?: string };
  /** Where pages of the type `ollama` are generated. */
  ollamaUrl?: string;
}
